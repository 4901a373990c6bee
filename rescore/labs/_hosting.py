"""The numbers and the checks of the hosting lab."""

from typing import Any

from rescore.labs._drawing import Draw
from rescore.labs._judging import names, near, number, require, same, solved
from rescore.labs._posing import fallen_lines, steps, varied
from rescore.model import Fault, expected_kwh
from rescore.network import power_flow

# With fewer switches and periods, a solve takes a second or two.
_QUICK: dict[str, Any] = {
    **{"periods": 4, "scenarios_per_period": 1, "gap": 1e-4},
    "switches": ["2-19", "3-23", "5-6", "10-11", "13-14", "23-24", "6-26", "29-30", "30-31"],
}


def pose(draw: Draw) -> dict[str, Any]:
    own = {
        "peak_load_level": draw(steps(0.78, 0.86, 81)),
        "sun_scale": draw(steps(0.8, 1.1, 7)),
        "mobile_kva": draw([100, 140, 200, 400]),
    }
    case = varied(draw, "hosting", **_QUICK, **own)
    return {
        "case": case,
        "lines": fallen_lines(draw, case.feeder, ["2-3", "7-8", "15-16", "24-25"]),
        "load_level": draw(steps(0.15, 0.45, 7), usual=0.3),
        "bus": draw(["18", "17", "16", "15", "14", "13", "33", "32", "31"]),
        "fault": draw(["2", "1", "3"]),
        "curtailment": draw(steps(0.2, 0.4, 5)),
        "fleet_pct": 90,
        "new_kva": draw([800, 900, 1000], usual=700),
        "every_fault_pct": 88,
    }


def _spared_buses(given: Any, answer: Any) -> None:
    hint = "follow the closed lines out from bus 1, which counts too. Ties are open"
    same(names(answer), given.case._unaffected(Fault(name="task", lines=given.lines)), hint)


def _one_plant(given: Any, answer: Any) -> None:
    def highest_pu(kw: float) -> float:
        plant = {given.bus: kw}
        flow = power_flow(given.case.feeder, load_level=given.load_level, injection_kw=plant)
        return float(flow.buses["voltage_pu"].max())

    kw = number(answer)
    require(0 < kw < 1e4, "give a size in kW, above 0 and below 10,000")
    require(highest_pu(kw - 10) <= 1.05, f"{kw:,.0f} kW lifts a bus to {highest_pu(kw):.4f} pu")
    require(highest_pu(kw + 10) > 1.05, f"{kw:,.0f} kW reaches only {highest_pu(kw):.4f} pu")


def _energy_shed(given: Any, answer: Any) -> None:
    cube = solved(given.case).cube.sel(fault=given.fault)
    shed_kw = (cube["p_demand_kw"] - cube["p_served_kw"]).sum("bus")
    slips = {
        "a period is longer than an hour": float((shed_kw * cube["probability"]).sum()),
        "each scenario has a probability": float((shed_kw * cube["hours"]).sum()),
    }
    hint = "sum demand less served load, over buses, periods and scenarios"
    near(answer, float(expected_kwh(cube, shed_kw)), 0.01, hint, slips)


def _curtailment(given: Any, answer: Any) -> None:
    cases = (given.case.replace(max_curtailment=share) for share in (0, given.curtailment))
    none, some = (solved(case).metrics["pv_kw"] for case in cases)
    slips = {"give the gain, not the total": some}
    near(answer, some - none, 0.06, "solve twice, and compare metrics['pv_kw']", slips)


def _least_fleet(given: Any, answer: Any) -> None:
    def served_pct(units: float) -> float:
        return solved(given.case.replace(max_mobile_units=int(units))).served_pct["2"]

    units = number(answer)
    require(units in range(7), "give a whole number of units; six are more than enough")
    require(served_pct(units) >= given.fleet_pct, f"{units:g} serve {served_pct(units):.1f} %")
    require(
        not units or served_pct(units - 1) < given.fleet_pct, "that is enough, but so are fewer"
    )


def _new_generator(given: Any, answer: Any) -> None:
    faults = [Fault(name=each.name, lines=each.lines) for each in given.case.faults]
    generators = [*given.case.generators, {"bus": str(answer), "kva": given.new_kva}]
    served = solved(given.case.replace(generators=generators, faults=faults)).served_pct
    worst = min(served, key=served.__getitem__)
    require(
        served[worst] >= given.every_fault_pct,
        f"fault {worst} serves {served[worst]:.1f} %; which buses can no tie reach?",
    )


TASKS = (_spared_buses, _one_plant, _energy_shed, _curtailment, _least_fleet, _new_generator)

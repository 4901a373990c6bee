"""The checks of the hosting lab."""

from typing import Any

from rescore.labs._judging import names, near, number, require, same, solved
from rescore.model import Case, Fault, expected_kwh
from rescore.network import power_flow

_FAULT, _FLEET_PCT, _EVERY_FAULT_PCT, _NEW_KVA = "2", 90, 88, 700


def _spared_buses(case: Case, answer: Any) -> None:
    fault = next(each for each in case.faults if each.name == _FAULT)
    hint = "follow the closed lines out from bus 1, which counts too. Ties are open"
    same(names(answer), case._unaffected(fault), hint)


def _one_plant(case: Case, answer: Any) -> None:
    def highest_pu(kw: float) -> float:
        flow = power_flow(case.feeder, load_level=0.3, injection_kw={"18": kw})
        return float(flow.buses["voltage_pu"].max())

    kw = number(answer)
    require(0 < kw < 1e4, "give a size in kW, above 0 and below 10,000")
    require(highest_pu(kw - 10) <= 1.05, f"{kw:,.0f} kW lifts a bus to {highest_pu(kw):.4f} pu")
    require(highest_pu(kw + 10) > 1.05, f"{kw:,.0f} kW reaches only {highest_pu(kw):.4f} pu")


def _energy_shed(case: Case, answer: Any) -> None:
    cube = solved(case).cube.sel(fault=_FAULT)
    shed_kw = (cube["p_demand_kw"] - cube["p_served_kw"]).sum("bus")
    slips = {
        "a period is longer than an hour": float((shed_kw * cube["probability"]).sum()),
        "each scenario has a probability": float((shed_kw * cube["hours"]).sum()),
    }
    hint = "sum demand less served load, over buses, periods and scenarios"
    near(answer, float(expected_kwh(cube, shed_kw)), 0.01, hint, slips)


def _curtailment(case: Case, answer: Any) -> None:
    none, some = (solved(case.replace(max_curtailment=c)).metrics["pv_kw"] for c in (0, 0.2))
    slips = {"give the gain, not the total": some}
    near(answer, some - none, 0.06, "solve twice, and compare metrics['pv_kw']", slips)


def _least_fleet(case: Case, answer: Any) -> None:
    def served_pct(units: float) -> float:
        return solved(case.replace(max_mobile_units=units)).served_pct[_FAULT]

    units = number(answer)
    require(units in range(1, 7), "give a whole number of units; six are more than enough")
    require(served_pct(units) >= _FLEET_PCT, f"{units:g} serve {served_pct(units):.1f} %")
    require(served_pct(units - 1) < _FLEET_PCT, "that is enough, but so are fewer")


def _new_generator(case: Case, answer: Any) -> None:
    faults = [Fault(name=each.name, lines=each.lines) for each in case.faults]
    generators = [*case.generators, {"bus": str(answer), "kva": _NEW_KVA}]
    served = solved(case.replace(generators=generators, faults=faults)).served_pct
    worst = min(served, key=served.__getitem__)
    hint = "which buses can no tie reach?"
    require(
        served[worst] >= _EVERY_FAULT_PCT, f"fault {worst} serves {served[worst]:.1f} %; {hint}"
    )


TASKS = (_spared_buses, _one_plant, _energy_shed, _curtailment, _least_fleet, _new_generator)

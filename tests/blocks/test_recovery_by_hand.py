"""Each part of the recovery model against a figure worked out by hand, or against AC."""

import makers
import numpy as np
import pytest
from marks import few

import rescore
from rescore.network import Bus, Feeder
from rescore.solvers import solve_model


def day(*load, hours=2, pv=None):
    levels = {"load": [[x] for x in load], "pv": [[x] for x in pv or [0] * len(load)]}
    return {"hours": [hours] * len(load), "probability": [[1]] * len(load), "levels": levels}


def island(b_kw, *load, kvar_per_kw=0.0, **settings):
    """Cut off from s, a generator of 100 kVA at a, which has no load, may serve b."""
    network = makers.feeder({"a": 0, "b": b_kw}, ["s-a", "a-b"], kvar_per_kw=kvar_per_kw)
    defaults = {"generators": [{"bus": "a", "kva": 100}], "loss_segments": 0}
    defaults |= {"faults": [{"name": "f", "lines": ["s-a"]}], "scenarios": day(*load or [1])}
    return makers.recovery_case(network, **defaults | settings)


def solved(case, **options):
    result = rescore.solve(case, **options)
    assert result.status == "optimal"
    assert result.check().ok, result.check()
    return result


def live(case, bus="b"):
    return solved(case).cube["energized"].sel(bus=bus, fault="f").values.astype(int).tolist()


def test_the_objective_is_price_and_shed_energy_with_each_fault_counted_once():
    faults = [{"name": "f", "lines": ["s-a"]}, {"name": "g", "lines": ["a-b"], "weight": 3}]
    candidates = [{"bus": "b", "kva": 60, "cost": 700}]
    result = solved(island(150, faults=faults, candidates=candidates, priorities={"b": 2}))
    # Fault g, three quarters of two faults, sheds 150 kW for 2 h at 2 × 10 a kWh.
    assert result.objective == pytest.approx(700 + 1.5 * 300 * 20)
    assert result.metrics["mean_served_mwh"] == pytest.approx(0.25 * 0.3)
    assert result.metrics["dg_buses"] == ["b"]


@pytest.mark.parametrize(("cost", "bought"), [(2999, 60), (3001, 0)])
def test_a_generator_is_bought_only_if_it_pays(cost, bought):
    result = solved(island(150, candidates=[{"bus": "b", "kva": 60, "cost": cost}]))
    assert result.cube["dg_kw"].sel(bus="b") == bought


def test_a_new_generator_leads_no_island():
    assert live(island(50, generators=[], candidates=[{"bus": "b", "kva": 99, "cost": 0}])) == [0]


@pytest.mark.parametrize(
    ("ratings", "kw", "kvar_per_kw", "served"),
    few(
        [
            ("octagon", 99, 0.42, 1),  # 107 kVA, yet p + q is under 141.4.
            ("octagon", 99, 0.44, 0),
            ("octagon", 101, 0, 0),
            ("circle", 99, 0.42, 0),
            ("circle", 30, 1.9, 1),  # 57 of the 60 kvar of power factor 0.8
            ("circle", 30, 2.1, 0),
        ],
        2,
    ),
)
def test_ratings(ratings, kw, kvar_per_kw, served):
    assert live(island(kw, kvar_per_kw=kvar_per_kw, ratings=ratings)) == [served]


@pytest.mark.parametrize(("keep", "periods"), [(True, [0, 0, 1]), (False, [1, 0, 1])])
def test_a_restored_load_stays_restored(keep, periods):
    assert live(island(100, 0.9, 1.1, 0.8, keep_restored=keep)) == periods


def test_pv_serves_while_the_sun_shines():
    case = island(130, pv_kw={"b": 100}, scenarios=day(1, 1, 1, pv=[0, 0.29, 0.31]))
    assert live(case) == [0, 0, 1]


@pytest.mark.parametrize(
    ("load", "share", "periods"),
    [
        ((0.92, 1.08), 0.1, [1, 1]),
        ((0.92, 1.08), 0.08, [0, 0]),  # The first period can take only 7.4 of the 8 kW.
        ((0.93, 1.08), 0.1, [0, 0]),  # The day's energy is more than the generator's.
    ],
)
def test_demand_response_moves_energy_and_keeps_it(load, share, periods):
    assert live(island(100, *load, demand_response_by_bus={"b": share})) == periods


def storage(**settings):
    depots = [{"name": "yard", "max_units": 2, "travel_h": {"b": 1}}]
    fleet = {"depots": depots, "max_mobile_units": 1, "storage_kw": 60, "storage_kwh": 400}
    return fleet | settings


@pytest.mark.parametrize(
    ("settings", "periods"),
    few(
        [
            ({}, [0, 0, 1, 1, 1]),  # Each period takes 100 / 0.95 of its 400 kWh.
            ({"discharge_efficiency": 1}, [0, 1, 1, 1, 1]),
            ({"max_mobile_units": 2}, [0, 1, 1, 1, 1]),  # It still takes 2 h to come.
            ({"max_mobile_units": 2, "congestion_factor": 1.1}, [0, 0, 1, 1, 1]),
            ({"storage_kw": 49}, [0, 0, 0, 0, 0]),
            ({"arrival_charge": 0.3}, [0, 0, 0, 0, 1]),
        ],
        2,
    ),
)
def test_storage_has_a_trip_a_rating_and_a_charge(settings, periods):
    assert live(island(150, *[1] * 5, **storage(**settings))) == periods


@pytest.mark.parametrize(("efficiency", "periods"), [(0.9, [1, 1, 1]), (0.8, [0, 0, 0])])
def test_storage_charges_from_the_islands_surplus(efficiency, periods):
    fleet = storage(arrival_charge=0, charge_efficiency=efficiency, discharge_efficiency=1)
    assert live(island(100, 0.5, 0.5, 1.43, **fleet)) == periods


@pytest.mark.parametrize(("leads_first", "status"), [(0, "optimal"), (1, "infeasible")])
def test_a_master_leads_all_day_and_so_never_joins_the_grid(leads_first, status):
    model = rescore.build_model(island(50, 1, 1, faults=[{"name": "f", "lines": ["a-b"]}]))
    first, second = model.state["f"].period.values()
    first.master["a"].fix(leads_first)
    second.carries["s-a"].fix(1)
    assert solve_model(model).status == status


def test_a_substation_takes_nothing_back():
    model = rescore.build_model(island(50, faults=[{"name": "f", "lines": ["a-b"]}]))
    model.state["f"].point[0, 0].dg.p["a"].fix(0.01)
    assert solve_model(model).status == "infeasible"


@pytest.mark.parametrize(("kw", "served"), [(160, 1), (176, 0)])
def test_current_is_limited(kw, served):
    network = makers.feeder({"a": 0, "b": kw}, ["s-a", "a-b"], ampacity_a={"a-b": 10})  # 173 kVA
    case = island(0, loss_segments=6, generators=[{"bus": "a", "kva": 500}])
    assert live(case.replace(feeder=network)) == [served]


def test_losses_take_their_share_of_a_generator():
    assert live(island(99.95)) == [1]
    assert live(island(99.95, loss_segments=6)) == [0]  # 0.1 kW is lost.


@pytest.mark.parametrize(("segments", "most_error"), [(6, 0.125), (21, 0.03)])
def test_losses_are_those_of_ac_power_flow(segments, most_error):
    """Chords lie above the parabola by up to 12.5 % and 0.8 %, at the 1 pu that the model takes."""
    case = makers.small_recovery_case(loss_segments=segments, depots=[], demand_response=0)
    result = solved(case.replace(faults=case.faults[1:]))
    ac_kw = result.check().ac["loss_kw"]
    at_end_pu = result.cube["voltage_pu"].sel(bus=result.cube["to_bus"])
    ratio = ((result.cube["p_loss_kw"] / at_end_pu**2).sum("line") / ac_kw).values[
        ac_kw.notnull().values
    ]
    assert ac_kw.max() > 10
    assert np.abs(ratio - 1).max() <= most_error + 0.02
    assert abs(result.check().ac["voltage_pu"] - result.cube["voltage_pu"]).max() < 3e-4


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_invented_losses_would_help_and_are_not_allowed(method):
    """The generator takes 99.9 of b's 102.5 kvar, and the line's true loss is 2 kvar."""
    network = makers.feeder({"a": 0, "b": 0}, ["s-a", "a-b"], ohm=4)
    bank = Bus(name="b", load_kw=200, capacitor_kvar=102.5)
    network = Feeder(name="t", base_kv=10, buses=[*network.buses[:2], bank], lines=network.lines)
    generators = [{"bus": "a", "kva": 1000, "power_factor": 0.995}]
    case = island(0, ratings="circle", loss_segments=6, generators=generators)
    case = case.replace(feeder=network)
    assert solve_model(rescore.build_model(case)).objective == pytest.approx(0, abs=1e-6)
    assert solved(case, method=method).objective == pytest.approx(200 * 2 * 10)

import itertools

import holoviews as hv
import makers
import numpy as np
import pytest
from marks import few
from scipy.integrate import trapezoid

import rescore
from rescore import plots
from rescore.network import list_feeders, power_flow
from rescore.plots._drawing import Drawing
from rescore.plots._style import period_name
from rescore.scenarios import load_profile


def layer(figure, label):
    (found,) = (each for each in figure if each.label == label)
    return found


def names(figure, label, column="bus"):
    return {name for name in layer(figure, label)[column] if isinstance(name, str) and name}


@pytest.mark.parametrize("name", list_feeders())
def test_every_bus_is_named_and_no_names_collide(name):
    feeder = rescore.load_feeder(name)
    hv.render(plots.feeder_map(feeder, power_flow(feeder)))
    drawing = Drawing(feeder, {})
    assert [text for _, _, text in drawing.names] == [bus.name for bus in feeder.buses]
    for (x, y, text), (u, v, other) in itertools.combinations(drawing.names, 2):
        width = 0.28 * drawing.font_px * (len(text) + len(other))
        assert abs(x - u) >= width or abs(y - v) >= 0.8 * drawing.font_px, (text, other)


def test_the_network_shows_the_plan(case_one):
    figure, plan = plots.network(case_one, "1", 9), case_one.restoration().loc["1"]
    assert names(figure, "dark bus") == set(plan["dark"].split(", "))
    assert names(figure, "switch opened", "line") == set(plan["opened"].split(", "))
    assert names(figure, "fault", "line") == set(case_one.case.faults[0].lines)
    assert names(figure, "master") == {"16", "22", "29"}
    assert names(figure, "mobile generator")
    assert not names(plots.network(case_one.cube, "1", 0), "mobile generator")  # Still on the road.


@pytest.mark.parametrize("plot", few([plots.network, plots.voltage_profile, plots.dispatch]))
def test_browsing_keeps_the_same_layers(small, plot):
    figure = plot(small)
    assert figure.kdims[0].values == ["normal", "head", "mid"]
    frames = [figure[key] for key in itertools.product(*(d.values for d in figure.kdims))]
    assert len({tuple(frame.keys()) for frame in frames}) == 1
    for frame in frames[:: len(frames) // 3]:
        hv.render(frame)
    with pytest.raises(rescore.InputError, match="did you mean 'head'"):
        plot(small, "haed")


def test_the_dispatch_stack_reaches_the_load_served(case_one):
    top = layer(plots.dispatch(case_one, "1"), "mobile generators")["upper"][::2]
    cube = case_one.cube.sel(fault="1")
    np.testing.assert_allclose(
        top, (cube["p_served_kw"] * cube["probability"]).sum(["bus", "scenario"])
    )


def test_voltages_show_model_and_ac(case_one):
    figure = plots.voltage_profile(case_one, "normal")
    lowest = case_one.check().ac["voltage_pu"].sel(fault="normal").min()
    assert layer(figure, "AC extremes")["voltage_pu"].min() == lowest


def test_bars_carry_our_figures_and_the_papers(case_one):
    pv = plots.pv_by_bus({"ours": case_one}, with_paper=True)
    assert layer(pv, "ours")["value"].sum() == pytest.approx(case_one.metrics["pv_kw"])
    assert layer(pv, "paper")["value"].sum() == pytest.approx(1720)
    served = plots.served_by_fault(case_one, with_paper=True)
    assert layer(served, "paper")["value"].tolist() == [77.66, 83.31, 80.89]
    hv.render(pv + served)


def test_scenario_figures(case_one):
    year = load_profile()
    assert plots.year_map(year)["level"].mean() == pytest.approx(year.mean())
    figure = plots.scenario_day(case_one.case.day, "load", year)
    assert layer(figure, "scenarios")["probability"].sum() == pytest.approx(12)
    hv.render(figure)


def test_a_plan_without_pv_or_faults_draws(small):
    bare = rescore.solve(
        small.case.replace(pv_buses=[], faults=[], depots=[], generators=[], load_scale=0.5)
    )
    for plot in (
        plots.network,
        plots.voltage_profile,
        plots.dispatch,
        plots.pv_by_bus,
        plots.served_by_fault,
    ):
        assert hv.render(plot(bare)).title.text


def test_a_result_without_a_plan_says_so(small):
    with pytest.raises(rescore.InputError, match="no plan"):
        plots.network(rescore.solve(small.case, time_limit=1e-6))


def test_the_network_shows_new_generators_and_storage_once_it_is_there(recovered):
    first, later = (plots.network(recovered, "head", t) for t in (0, 1))
    assert names(first, "new generator") == {"b"}
    assert (names(first, "mobile storage"), names(later, "mobile storage")) == (set(), {"b"})
    assert names(first, "dark bus") - names(later, "dark bus") == {"e"}
    hv.render(later)
    hv.render(plots.feeder_map(recovered.case))
    hv.render(plots.dispatch(recovered, "head"))


def test_the_timeline_shows_when_things_happen(recovered):
    figure = plots.timeline(recovered, "head")
    hv.render(figure)

    def spans(state):
        return {w: (a, b) for w, a, b in layer(figure, state).array(["what", "start_h", "end_h"])}

    assert spans("dark") == {"bus e": (0, 6), "buses a, d": (0, 24)}
    assert spans("connected") == {"1 from yard to b": (6, 24)}
    assert spans("closed")["switch c-e"] == (6, 24)


def test_energy_by_fault_stands_beside_no_action(recovered):
    figure = plots.energy_by_fault({"plan": recovered}, ["mid"])
    hv.render(figure)
    idle_mwh = rescore.results.outages(recovered.case)["in_service_mwh"]
    assert layer(figure, "no action")["value"] == pytest.approx([idle_mwh["mid"]])
    assert layer(figure, "plan")["value"] == pytest.approx([recovered.metrics["demand_mwh"]])
    alone = layer(plots.energy_by_fault(recovered.case), "no action")
    assert alone["value"] == pytest.approx(idle_mwh.to_numpy())
    with pytest.raises(rescore.InputError, match="unknown fault 'top'"):
        plots.energy_by_fault(recovered, ["top"])


def test_the_storm_maps_show_the_case_and_the_plan(hardened):
    damage = plots.damage_map(hardened.case, "mild")
    assert names(damage, "felled", "line") == {"s-a", "a-d"}
    assert names(damage, "dark bus") == set("abcde")
    bought = plots.investment_map(hardened)
    assert names(bought, "new generator") == {"c"}
    assert f"{hardened.metrics['mobile_units']} mobile units" in bought.opts.get().kwargs["title"]
    assert names(plots.network(hardened, "bad", 0), "fault", "line") == {"a-b", "a-d", "d-e"}
    others = [
        plot(hardened, "bad") for plot in (plots.dispatch, plots.voltage_profile, plots.timeline)
    ]
    for figure in [damage, bought, plots.energy_by_fault(hardened), *others]:
        hv.render(figure)


def test_the_cost_plots_show_the_metrics(hardened, small):
    (bars,) = plots.costs(hardened)
    assert bars["value"].sum() == pytest.approx(
        hardened.objective - hardened.metrics["normal_cost"]
    )
    stacked = plots.cost_by_wind([hardened])
    assert layer(stacked, "shedding")["top"] == pytest.approx(bars["value"].sum())
    curve = layer(plots.fragility(hardened.case), "one pole")
    assert curve[121] == pytest.approx(1.6305, abs=1e-4)
    with pytest.raises(rescore.InputError, match="each have another wind_mph"):
        plots.cost_by_wind([hardened, hardened])
    with pytest.raises(rescore.InputError, match="needs a hardening result"):
        plots.investment_map(small)


def test_the_fragility_plot_follows_the_curve_of_its_case(hardened):
    case = hardened.case.replace(fragility_base=0.001, fragility_growth=0.02)
    curve = layer(plots.fragility(case), "one pole")
    assert curve[100] == pytest.approx(100 * 0.001 * np.exp(2))


def test_the_siting_plots_show_the_plan(sited):
    curve = layer(plots.resilience_curve({"ours": sited}, "cut"), "ours")
    assert trapezoid(curve["power_kw"], curve["hour"]) == pytest.approx(
        sited.metrics["resilience_kwh"]["cut"]
    )
    output = layer(plots.microgrid_dispatch(sited, "grid"), "generator")
    assert (
        output["upper"].max() - output["power_kw"].min() >= sited.metrics["peak_kw"]["grid"] - 1e-3
    )
    assert names(plots.timeline(sited, "cut"), "being worked", "what") == {
        "link at b",
        "switch b-e",
        "switch c-d",
    }
    ranking = rescore.rank_sites(sited.case)
    assert names(plots.site_map(sited.case, ranking), "candidate") == {"a", "b"}
    assert names(plots.network(sited, "cut", 5), "microgrid") == {"b"}
    for figure in [
        plots.feeder_map(sited.case),
        plots.dispatch(sited, "cut"),
        plots.voltage_profile(sited, "cut"),
    ]:
        hv.render(figure)


def test_the_islanding_plots_show_the_plan(islanded):
    cube = islanded.cube.sel(fault="head", scenario=0)
    figure = plots.schedule(islanded, "stored_kwh", "head")
    assert layer(figure, "bus c")["value"][1:] == pytest.approx(
        cube["stored_kwh"].sel(bus="c").values
    )
    shed_kw = layer(plots.schedule(islanded, "shed_kw", "head"), "all buses")["value"][::2]
    assert 2 * shed_kw.sum() / 1e3 == pytest.approx(islanded.metrics["shed_mwh"])
    assert names(plots.network(islanded, "normal", 0), "storage") == {"c"}
    for each in [
        plots.feeder_map(islanded.case),
        plots.priorities(islanded.case),
        plots.weather_day(rescore.load_case("islanding/ieee33-mesh-1")),
        plots.voltage_profile(islanded, "normal", 2),
        plots.dispatch(islanded, "head"),
        plots.timeline(islanded, "head"),
    ]:
        hv.render(each)
    with pytest.raises(rescore.InputError, match="did you mean 'wind_kw'"):
        plots.schedule(islanded, "wind")


def test_a_large_feeder_keeps_the_shape_of_its_coordinates():
    feeder = makers.sprawling_feeder(1500)
    dots = next(each for each in plots.feeder_map(feeder) if "load_kw" in each.dimensions())
    given = feeder.bus_table().loc[dots["bus"]]
    scales = [np.polyfit(given[axis].astype(float), dots[axis], 1)[0] for axis in "xy"]
    assert len(dots) == 1500 and scales[0] == pytest.approx(scales[1]) and scales[0] > 0


@pytest.mark.parametrize("name", ["six-node", "ieee33", "ieee37"])
def test_a_symbol_is_nearest_to_its_own_bus(name):
    feeder = rescore.load_feeder(name)
    busy = [bus.name for bus in feeder.buses][1::3]
    canvas = Drawing(feeder, dict.fromkeys(["generator", "PV", "storage", "wind"], busy)).canvas
    for (kind, bus), spot in canvas.spots.items():
        assert min(canvas.bus, key=lambda b: np.hypot(*canvas.bus[b] - spot)) == bus, kind


def test_no_tie_passes_the_middle_of_another():
    feeder = rescore.load_feeder("ieee33")
    canvas, ties = Drawing(feeder, {}).canvas, [n.name for n in feeder.lines if n.normally_open]
    for one, other in itertools.permutations(ties, 2):
        assert np.linalg.norm(canvas.line[one] - canvas.middle(other), axis=1).min() > 10


def test_periods_are_named_by_the_clock(small, sited):
    assert [period_name(small.cube, t) for t in (0, 2)] == ["00:00–06:00", "16:00–24:00"]
    assert period_name(sited.cube, 0).startswith("12:00–")
    long = sited.cube.isel(t=[0, 0, 0]).assign_coords(t=range(3), hours=("t", [12, 1.5, 30]))
    assert [period_name(long, t) for t in range(3)] == [
        "day 1, 12:00–24:00",
        "day 2, 00:00–01:30",
        "day 2, 01:30 to day 3, 07:30",
    ]


def test_a_lines_charging_is_not_drawn_as_a_capacitor():
    from rescore.diagram import sites_of

    data = rescore.load_feeder("ieee33").model_dump()
    for bus in data["buses"]:
        bus["capacitor_kvar"] = 300 if bus["name"] == "30" else 0.4
    assert sites_of(rescore.network.Feeder(**data))["capacitor"] == ["30"]


def test_a_power_flow_in_phases_has_a_layer_of_dots_for_each():
    pytest.importorskip("opendssdirect")
    flow = rescore.network.power_flow(rescore.load_feeder("ieee13-phases"), phases=True)
    layers = {each.label: each for each in plots.feeder_voltages(flow) if "phase" in each.label}
    for phase in "abc":
        drawn = layers[f"phase {phase}"].dframe().set_index("bus")["voltage_pu"]
        assert drawn.to_dict() == flow.buses[f"voltage_{phase}_pu"].dropna().to_dict()

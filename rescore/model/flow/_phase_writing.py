"""From what a plan decides, the flow and the voltage of every phase of the whole feeder."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.sparse.linalg import splu

from rescore.model._case import Case
from rescore.model._plan import Reading
from rescore.model._resource import Resource
from rescore.model._supply import BASE_KVA
from rescore.network import PhaseNetwork, phase_network
from rescore.records import Complexes, Floats

PHASE_VARIABLES = (
    *("phase_voltage_pu", "phase_p_flow_kw", "phase_q_flow_kvar"),
    *("phase_p_supply_kw", "phase_q_supply_kvar", "phase_tap_factor"),
)
_POINT = ("t", "scenario", "fault")


def by_point(values: xr.DataArray, *first: str) -> Floats:
    """Zero where there is no such point."""
    return np.asarray(np.nan_to_num(values.transpose(*first, *_POINT).values))


def supplied_kva(cube: xr.Dataset, sources: list[str]) -> Complexes:
    """By bus and point."""
    p, q = (cube[name].sel(source=sources) for name in ("p_supply_kw", "q_supply_kvar"))
    return np.asarray(
        (by_point(p, "source", "bus") + 1j * by_point(q, "source", "bus")).sum(axis=0)
    )


def shared_equally(network: PhaseNetwork, by_bus: Complexes) -> Complexes:
    shares = network.present / network.present.sum(axis=1, keepdims=True)
    return np.asarray(shares[..., None, None, None] * by_bus[:, None])


def scheduled_sources(case: Case) -> list[str]:
    return [r._source for r in case._all(Resource) if r._SUPPLIES and not r._IN_CIRCUIT]


def served_levels(cube: xr.Dataset, case: Case) -> Floats:
    """By bus and point: the share of its nominal load that is served."""
    loads = np.array([[bus.load_kw, bus.load_kvar] for bus in case.feeder.buses])
    kw, kvar = loads.T[..., None, None, None]
    p, q = (by_point(cube[name], "bus") for name in ("p_served_kw", "q_served_kvar"))
    return np.where(kw != 0, p, q) / np.where(kw != 0, kw, np.where(kvar != 0, kvar, np.inf))


def drawn_kva(cube: xr.Dataset, case: Case) -> Complexes:
    """By bus, phase and point: the load that is served, less the capacitors."""
    network = phase_network(case.feeder)
    live = cube["energized"].transpose("bus", "t", "fault").values[:, None, :, None]
    load = network.load_kva[..., None, None, None] * served_levels(cube, case)[:, None]
    return np.asarray(load - 1j * network.capacitor_kvar[..., None, None, None] * live)


def phase_arrays(case: Case, read: Reading) -> dict[str, Any]:
    cube, network = read.cube, phase_network(case.feeder)
    supply = shared_equally(network, supplied_kva(cube, scheduled_sources(case)))
    drawn, shape = drawn_kva(cube, case), supply.shape[2:]
    needed = (drawn - supply).reshape(-1, *shape)
    squared = read("phase_v", "bus", "phase", "t", "scenario").reshape(-1, *shape)
    raised, lowered = (
        read(name, "line", "phase", "t", "scenario") for name in ("raised", "lowered")
    )
    boost = (raised - lowered).reshape(-1, *shape)
    flow = np.zeros(boost.shape, complex)
    live, reference = cube["energized"].values, cube["reference"].values
    used = cube["closed"].values & live[network.ends[:, 1]]
    for f, t in np.ndindex(live.shape[:0:-1]):
        if not t or any((each[:, t, f] != each[:, t - 1, f]).any() for each in (used, reference)):
            lines = (network.carried & used[:, t, f, None]).ravel()
            nodes = (network.present & (live & ~reference)[:, t, f, None]).ravel()
            roots = (network.present & reference[:, t, f, None]).ravel()
            drops = network.voltage_steps[lines]
            flows, voltages = (
                splu(network.incidence[nodes][:, lines].tocsc()),
                splu(drops[:, nodes].tocsc()),
            )
        flow[lines, t, :, f] = flows.solve(needed[nodes, t, :, f])
        lost = (network.coupling @ flow[:, t, :, f].conj()).real[lines] / BASE_KVA
        known = drops[:, roots] @ squared[roots, t, :, f] + boost[lines, t, :, f]
        squared[nodes, t, :, f] = voltages.solve(lost - known)
        squared[~(nodes | roots), t, :, f] = boost[~lines, t, :, f] = 0
    flat = flow.reshape(len(flow), -1)
    supply = drawn - (network.incidence @ flat).reshape(drawn.shape)
    sent = (network.ratios @ squared.reshape(len(squared), -1)).reshape(boost.shape)
    factor = np.sqrt(1 + boost / np.where(sent > 0, sent, np.inf))
    holes = np.where(cube["probability"].values > 0, 0.0, np.nan)
    voltage = np.sqrt(np.where(squared > 0, squared, np.nan)).reshape(drawn.shape) + holes
    flow = flow.reshape(-1, 3, *shape)
    count = np.isfinite(voltage).sum(axis=1)
    values = voltage, flow.real, flow.imag, supply.real, supply.imag, factor.reshape(flow.shape)
    return {name: each + holes for name, each in zip(PHASE_VARIABLES, values, strict=True)} | {
        "p_flow_kw": flow.real.sum(axis=1) + holes,
        "q_flow_kvar": flow.imag.sum(axis=1) + holes,
        "voltage_pu": np.nansum(voltage, axis=1) / np.where(count, count, np.nan),
    }

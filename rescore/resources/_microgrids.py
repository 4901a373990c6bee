"""Microgrids that carry critical loads while the grid is down. Equations are siting's."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Literal, cast

import numpy as np
import pyomo.core as pyo
import xarray as xr

from rescore.common import InputError
from rescore.model import (
    BASE_KVA,
    BY_BUS,
    Amounts,
    Item,
    OperatingPoint,
    OutageWindow,
    Reading,
    Rules,
    State,
    Supply,
    labels_where,
)
from rescore.records import setting
from rescore.resources._storage import CycledStorage, Storage

_PARTS = ("generator", "wind", "pv", "storage", "load")


class Microgrids(CycledStorage):
    """Each has a generator, wind, PV, storage and a load of its own, and leads its own island."""

    colour: ClassVar[str] = "#E69F00"
    _SOURCE: ClassVar[str] = "microgrid"
    _PURCHASES: ClassVar[Mapping[str, str]] = {"built": "bus"}
    _SIZES: ClassVar[Mapping[str, tuple[str, ...]]] = {"peak": ()}
    _READS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **Storage._READS,
        "microgrid.generator": BY_BUS,
        "microgrid.renewable": BY_BUS,
    }
    _WRITES: ClassVar[tuple[str, ...]] = ("microgrid", "microgrid_kw", "dg_kw", "stored_kwh")
    _MERIT: ClassVar[Mapping[str, float]] = {
        "microgrid.generator": 1.0,
        "storage.charge": 0.01,
        "storage.discharge": 0.01,
    }

    sites: tuple[str, ...] | None = setting(
        None,
        "The buses where a microgrid may be built. Left out: every bus.",
        label="Candidate sites",
    )
    max_microgrids: int = setting(
        1, "The most microgrids that the plan may build.", label="Most microgrids", ge=1
    )
    capacity_margin: float = setting(
        0.15,
        "Share by which a microgrid's generator is larger than its highest output.",
        label="Spare generator capacity",
        ge=0,
        le=10,
    )
    max_capacity_kw: float | None = setting(
        None,
        "The largest generator that a microgrid may have, with its spare capacity. Left out: no "
        "limit.",
        "kW",
        label="Largest generator",
        gt=0,
    )
    local_load_kw: float = setting(
        200.0, "A microgrid's own load at its peak.", "kW", label="Microgrid's own load", ge=0
    )
    local_load_shape: Literal["feeder", "constant"] = setting(
        "feeder",
        "With `feeder`, a microgrid's own load rises and falls with the feeder's. With `constant` "
        "it stays level, as in the paper.",
        label="Shape of a microgrid's load",
    )

    def verify(self) -> None:
        super().verify()
        self.case._require_sites("sites", self._buses)
        if not self._buses:
            raise InputError("sites is empty; give one at least")
        if self.case.generators:
            raise InputError("generators: only microgrids supply power in this study")

    @property
    def _window(self) -> OutageWindow:
        return cast(OutageWindow, self.case)

    @property
    def _buses(self) -> tuple[str, ...]:
        everywhere = tuple(bus.name for bus in self.case.feeder.buses if not bus.is_substation)
        return everywhere if self.sites is None else self.sites

    @property
    def _most_output_kw(self) -> float | None:
        return self.max_capacity_kw and self.max_capacity_kw / (1 + self.capacity_margin)

    @cached_property
    def _own_kw(self) -> dict[str, list[float]]:
        """By period: a microgrid's load, and the wind and PV that it has at hand."""
        level = {name: [row[0] for row in table] for name, table in self.case.day.levels.items()}
        sizes = {"pv": self._window.microgrid_pv_kw, "wind": self._window.microgrid_wind_kw}
        if self.local_load_shape == "constant":
            level["load"] = [1.0] * len(level["load"])
        sizes["load"] = self.local_load_kw / (max(level["load"]) or 1)
        return {name: [size * each for each in level[name]] for name, size in sizes.items()}

    def purchase(self, block: Any) -> None:
        most_kw = self._most_output_kw
        block.built = pyo.Var(self._buses, within=pyo.Binary, doc="λ")
        block.peak = pyo.Var(bounds=(0, most_kw and most_kw / BASE_KVA), doc="p in (24); (17)")
        block.microgrid_count = pyo.Constraint(
            expr=(1, sum(block.built.values()), self.max_microgrids),
            doc="At least one microgrid is built, and at most so many. "
            r"$1 \le \sum_i z^\text{mg}_i \le N^\text{mg}$ siting (18)",
        )
        block.capacity_kw = pyo.Expression(expr=(1 + self.capacity_margin) * BASE_KVA * block.peak)

    def prepare(self, state: State) -> None:
        @state.block.Constraint(
            self._buses,
            doc="Only a microgrid that was built can be linked to the feeder. "
            r"$m_{i,\text{last}} \le z^\text{mg}_i$ siting (19b)",
        )
        def linked_if_built(_: Any, bus: str) -> Any:
            return state._topologies[-1].master[bus] <= state.purchased.built[bus]

    def _units_at(self, state: State, t: int) -> Mapping[str, Any]:
        return cast(Mapping[str, Any], state.purchased.built)

    def _add_balance(self, point: OperatingPoint) -> Any:
        """Gives its block, whose `p` is what each microgrid sends to the feeder."""
        built, peak, sites = (
            point.purchased.built,
            point.purchased.peak,
            list(point.purchased.built),
        )
        own = {name: kw[point.t] / BASE_KVA for name, kw in self._own_kw.items()}
        storage = self._add_output(point.block, built, built)
        grid = point.block.microgrid = pyo.Block()
        grid.generator = pyo.Var(sites, within=pyo.NonNegativeReals, doc="(17)")
        grid.renewable = pyo.Var(sites, bounds=(0, own["pv"] + own["wind"]))
        grid.p = pyo.Var(sites, within=pyo.NonNegativeReals)

        @grid.Constraint(
            sites,
            doc="A microgrid sends out what its generator, sun, wind and storage give "
            "beyond its own "
            "load. "
            r"$p_i = p^\text{gen}_i + p^\text{ren}_i + p^\text{dis}_i - p^\text{ch}_i - "
            r"P^\text{own} z^\text{mg}_i$ siting (19a)",
        )
        def microgrid_balance(_: Any, bus: str) -> Any:
            made = grid.generator[bus] + grid.renewable[bus] + storage.p[bus]
            return grid.p[bus] == made - own["load"] * built[bus]

        @grid.Constraint(
            sites,
            doc="The generator's size covers its output in every period of every fault. "
            r"$p^\text{gen}_{i,t,f} \le Z^\text{mg}$ siting (24)",
        )
        def within_capacity(_: Any, bus: str) -> Any:
            return grid.generator[bus] <= peak

        return grid

    def inject(self, point: OperatingPoint) -> Supply:
        """A microgrid gives whatever kvar its island takes."""
        case, grid, linked = self.case, self._add_balance(point), point._topology.master
        scale = case.load_scale * point.level("load") / BASE_KVA
        most = {
            "p": scale * case.feeder.load_kw,
            "q": scale * sum(abs(bus.load_kvar) for bus in case.feeder.buses),
        }
        grid.q = pyo.Var(list(linked))

        @grid.Constraint(
            list(linked),
            [("p", 1), ("q", 1), ("q", -1)],
            doc="Power leaves a microgrid only once its link is closed. "
            r"$0 \le p_i \le M m_i, \quad \pm q_i \le M m_i$ siting (19a)",
        )
        def through_its_link(_: Any, bus: str, power: str, sign: int) -> Any:
            return sign * grid.component(power)[bus] <= most[power] * linked[bus]

        p_max, q_max = (dict.fromkeys(linked, each) for each in most.values())
        return Supply(grid.p, grid.q, p_max, q_max, most["p"], most["q"])

    def _leading_sites(self) -> list[str]:
        return list(self._buses)

    def _leading_kva(self, rules: Rules) -> Any:
        """Its limit is in kW, and has a rule of its own."""
        return xr.where(rules.cube["microgrid"] != 0, np.inf, 0.0)  # type: ignore[no-untyped-call]

    def _labels(self) -> dict[str, list[str]]:
        return {"part": list(_PARTS)}

    def _write(self, read: Reading) -> dict[str, Any]:
        built = read.bought("built") > 0.5
        own = {name: np.reshape(kw, (-1, 1, 1)) for name, kw in self._own_kw.items()}
        at_hand_kw = own["pv"] + own["wind"]
        generator, renewable, charge, discharge = (
            BASE_KVA * read.at_points(name)
            for name in ("microgrid.generator", "microgrid.renewable", *list(Storage._READS)[:2])
        )
        used = renewable / np.where(at_hand_kw > 0, at_hand_kw, 1)
        parts = (
            generator,
            used * own["wind"],
            used * own["pv"],
            discharge - charge,
            0 * used - own["load"],
        )
        return super()._write(read) | {
            "microgrid": built,
            "microgrid_kw": np.stack(parts) * built[:, None, None, None] + 0.0,
            "dg_kw": built * (1 + self.capacity_margin) * BASE_KVA * read.bought("peak"),
        }

    def _bought(self, cube: xr.Dataset) -> Amounts:
        return {"built": cube["microgrid"].astype(bool).to_series().to_dict()}

    def check(self, rules: Rules) -> None:
        cube, built = rules.cube, rules.cube["microgrid"].astype(bool)
        candidate = rules._among("bus", self._buses)
        rules.forbid("microgrid_site", built & ~candidate, "a microgrid stands off the candidates")
        if (count := int(built.sum())) > self.max_microgrids:
            rules.fail("microgrid_count", f"{count} microgrids are built, of {self.max_microgrids}")
        part = {
            name: cube["microgrid_kw"].sel(part=name, drop=True) for name in cube["part"].values
        }
        (sent_kw, sent_kvar), linked = rules.supply(), cube["reference"] & built
        unlinked = (abs(sent_kw) + abs(sent_kvar)).where(~linked)
        rules.limit(
            "microgrid_link", unlinked, "a microgrid supplies the feeder with its link open"
        )
        mismatch = abs(cube["microgrid_kw"].sum("part") - sent_kw)
        rules.limit("microgrid_balance", mismatch, "a microgrid is out of balance")
        shape = cube["load_level"] / (float(cube["load_level"].max()) or 1)
        shape = xr.ones_like(shape) if self.local_load_shape == "constant" else shape
        mismatch = abs(part["load"] + built * self.local_load_kw * shape)
        rules.limit("local_load", mismatch, "a microgrid does not serve its own load")
        for name, most_kw in {
            "generator": cube["dg_kw"] / (1 + self.capacity_margin),
            "wind": self._window.microgrid_wind_kw * cube["wind_level"],
            "pv": self._window.microgrid_pv_kw * cube["pv_level"],
        }.items():
            excess = np.maximum(part[name] - built * most_kw, -part[name])
            rules.limit(f"microgrid_{name}", xr.DataArray(excess), f"{name} output is out of range")
        if self.max_capacity_kw is not None:
            rules.limit(
                "capacity", cube["dg_kw"] - self.max_capacity_kw, "a generator is too large"
            )
        self._check_charge(rules, part["storage"], built)

    def _items(self, cube: xr.Dataset) -> list[Item]:
        return [
            Item(
                "Microgrid", bus, f"a generator of {float(cube['dg_kw'].loc[bus]):,.0f} kW", np.nan
            )
            for bus in labels_where(cube["microgrid"] != 0)
        ]

    def _kept(self, cube: xr.Dataset) -> dict[str, Any]:
        capacity_kw = float(cube["dg_kw"].max()) * (1 + 1e-5) + 1e-3
        return {"sites": labels_where(cube["microgrid"]), "max_capacity_kw": capacity_kw}

    def _sites(self) -> dict[str, list[str]]:
        return {"candidate site": list(self.sites or ())}

"""A feeder as a folder of tables, or for pandapower."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from rescore.common import InputError, PathLike, make_folder, replacing, require_writable, toml_line
from rescore.network._commands import circuit_script
from rescore.network._feeder import Feeder
from rescore.network._formats._circuit_tables import FOLDER, circuit_tables
from rescore.network._formats._pandapower import NO_LIMIT_KA
from rescore.network._formats._tables import FORMAT_VERSION, SUFFIXES
from rescore.tables import write_csv

_LEAST_X_OHM = 1e-9  # pandapower starts from a DC power flow, which divides by the reactance.


def save_feeder(feeder: Feeder, path: PathLike) -> None:
    """Write a feeder as a folder of tables, or as a file for pandapower or OpenDSS.

    Args:
        feeder: The feeder to write.
        path: A file that ends in .json, for pandapower, which needs that extra; or one that ends in
            .dss, for OpenDSS; or else a folder, which gets buses.csv, lines.csv and feeder.toml.

    Raises:
        InputError: If `path` is another kind of file, or cannot be written.

    Example:
        >>> import rescore
        >>> rescore.network.save_feeder(rescore.load_feeder("ieee33"), "my_feeder")
        >>> rescore.load_feeder("my_feeder").load_kw
        3715.0
    """
    target = Path(path).expanduser()
    if target.suffix.lower() == ".json":
        net = to_pandapower(feeder)
        import pandapower

        with replacing(target) as scratch:
            scratch.write_text(pandapower.to_json(net), encoding="utf-8")
    elif target.suffix.lower() == ".dss":
        with replacing(target) as scratch:
            scratch.write_text(circuit_script(feeder), encoding="utf-8")
    elif target.suffix.lower() in (*SUFFIXES, ".m") or target.is_file():
        raise InputError(
            f"cannot write {target}: name a folder for the tables, or a .json or .dss file"
        )
    else:
        _write_tables(feeder, target)


def to_pandapower(feeder: Feeder) -> Any:
    """Turn a feeder into a pandapower network, at one voltage. It needs the `pandapower` extra.

    Args:
        feeder: The feeder. One in three phases gives its balanced equivalent.

    Returns:
        The pandapower network, with the feeder's buses, loads, capacitors, plants, lines and
        switches, and an external grid at each substation. Where a regulator has almost no
        impedance, as in `ieee123-phases`, pandapower's own power flow may not converge.

    Raises:
        InputError: If pandapower is not installed.

    Example:
        >>> import rescore
        >>> net = rescore.network.to_pandapower(rescore.load_feeder("ieee33"))
        >>> len(net.bus), len(net.line)
        (33, 37)
    """
    try:
        import pandapower as pp
    except ImportError:
        raise InputError("this needs pandapower; install rescore's `pandapower` extra") from None
    net, kv, index = pp.create_empty_network(name=feeder.name), feeder.base_kv, {}
    for bus in feeder.buses:
        spot = None if bus.x is None or bus.y is None else (bus.x, bus.y)
        at = index[bus.name] = pp.create_bus(net, kv, name=bus.name, geodata=spot)
        if bus.is_substation:
            pp.create_ext_grid(net, at, vm_pu=feeder.source_pu)
        if bus.load_kw or bus.load_kvar:
            pp.create_load(net, at, bus.load_kw / 1e3, bus.load_kvar / 1e3)
        if bus.capacitor_kvar:
            pp.create_shunt(net, at, -bus.capacitor_kvar / 1e3)
    for plant in feeder.plants:
        sign, create = (-1, pp.create_storage) if plant.kind == "storage" else (1, pp.create_sgen)
        kind = {"pv": "PV", "wind": "WP", "generator": "CHP"}.get(plant.kind)
        fields = {"max_e_mwh": math.nan} if sign < 0 else {"type": kind}
        output = {"p_mw": sign * plant.output_kw / 1e3, "q_mvar": sign * plant.output_kvar / 1e3}
        create(net, index[plant.bus], sn_mva=plant.rating_kw / 1e3, **output, **fields)
    for line in feeder.lines:
        start, end = index[line.from_bus], index[line.to_bus]
        x_ohm = line.x_ohm if abs(line.x_ohm) > _LEAST_X_OHM else _LEAST_X_OHM
        limit_ka = line.ampacity_a / 1e3 if line.ampacity_a else 99999.0
        if line.tap_ratio != 1:
            low_kv = kv * line.tap_ratio
            mva = math.sqrt(3) * low_kv * min(limit_ka, NO_LIMIT_KA)
            # It takes the reactance from z and r, so z must be larger by more than round-off.
            z_ohm = max(math.hypot(line.r_ohm, x_ohm), line.r_ohm * (1 + 1e-12), 1e-6)
            r, z = (100 * ohm * mva / low_kv**2 for ohm in (line.r_ohm, z_ohm))
            et, element = (
                "t",
                pp.create_transformer_from_parameters(
                    net, start, end, mva, kv, low_kv, r, z, 0, 0, name=line.name
                ),
            )
        elif line.r_ohm or line.x_ohm:
            et, element = (
                "l",
                pp.create_line_from_parameters(
                    net,
                    start,
                    end,
                    km := line.length_km or 1.0,
                    line.r_ohm / km,
                    x_ohm / km,
                    0,
                    limit_ka,
                    name=line.name,
                ),
            )
        else:
            et, element = "b", end
        if line.has_switch or line.normally_open or et == "b":
            pp.create_switch(net, start, element, et, not line.normally_open, name=line.name)
    return net


def _write_tables(feeder: Feeder, folder: Path) -> None:
    with suppress(OSError):  # Then `replacing` says why.
        folder.mkdir(exist_ok=True)
    for name in ("buses.csv", "lines.csv", "feeder.toml"):  # All three are written, or none.
        require_writable(folder / name)
    columns = {"name": "bus", "load_kw": "p_kw", "load_kvar": "q_kvar"}
    for name, records in (("buses", feeder.buses), ("lines", feeder.lines)):
        kept = {key for record in records for key in record.model_dump()}
        rows = [{key: value for key, value in record if key in kept} for record in records]
        titles = [columns.get(key, key) if name == "buses" else key for key in rows[0]]
        with replacing(folder / f"{name}.csv") as scratch:
            write_csv(scratch, [titles, *(row.values() for row in rows)])
    for name, table in circuit_tables(feeder.circuit) if feeder.circuit else ():
        make_folder(folder / FOLDER)
        if len(table) > 1 or (folder / FOLDER / name).exists():
            with replacing(folder / FOLDER / name) as scratch:
                write_csv(scratch, table)
    tabled: dict[str, Any] = {"buses": True, "lines": True, "circuit": {"elements"}}
    header = feeder.model_dump(mode="json", exclude=tabled, exclude_defaults=True)
    entries = {"format_version": FORMAT_VERSION} | header
    with replacing(folder / "feeder.toml") as scratch:
        text = "".join(f"{toml_line(key, value)}\n" for key, value in entries.items())
        scratch.write_text(text, encoding="utf-8")

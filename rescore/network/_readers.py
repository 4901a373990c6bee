"""Read a feeder from any kind of file, and say what came of it."""

import statistics
from collections.abc import Collection, Mapping
from typing import Any

from rescore.common import InputError, PathLike, about, bundled, unknown
from rescore.network._ac import PowerFlow
from rescore.network._comparison import DISAGREES, NO_PHASES, WARNING, compared, with_circuit
from rescore.network._draft import Draft
from rescore.network._feeder import Feeder
from rescore.network._folding import folded, without_default_ratings
from rescore.network._formats import _matpower, _opendss, _pandapower, _tables
from rescore.network._phase_flow import PhaseFlow
from rescore.network._power_flow import power_flow
from rescore.network._source import FeederFile

_COLLAPSED_PU = 0.5
_ODD_SHARE = 300  # Of the median load.


def list_feeders() -> list[str]:
    """List the feeders that come with rescore.

    Returns:
        Their names in alphabetical order, as `rescore.load_feeder` and a case's `feeder` take them.

    Example:
        >>> from rescore.network import list_feeders
        >>> "ieee33" in list_feeders()
        True
    """
    return sorted(path.parent.name for path in bundled("data", "feeders").glob("*/buses.csv"))


def load_feeder(
    name_or_path: PathLike | Mapping[str, Any], lines: PathLike | None = None, **options: Any
) -> Feeder:
    """Read a bundled feeder, a feeder's file, or a pandapower network.

    Args:
        name_or_path: A bundled feeder's name, a pandapower network, or a path. That is of a
            MATPOWER .m, a pandapower .json or an OpenDSS .dss file, or of tables in CSV or Excel: a
            folder, a workbook, or the first of two files.
        lines: The path of the second table, where the buses and the lines are in two files. Left
            out: there is no second file.
        **options: What tables leave unsaid. `kv` is the line-to-line voltage, `units` has those of
            columns that state none, as "kW, ohm", and `base_mva` is the base of values in per unit.
            `substations` names those buses, `decimal` is "point" or "comma", and `encoding` is that
            of a file not in Unicode. With `phases=True`, service transformers are folded into their
            loads, and a bundled feeder that has a twin in three phases gives that.

    Returns:
        A `rescore.network.Feeder`. Its `notes` list what was dropped or approximated.

    Raises:
        InputError: If the file cannot be read or is ambiguous, or the feeder is not radial or
            cannot carry its load.

    Example:
        >>> import rescore
        >>> feeder = rescore.load_feeder("ieee33")
        >>> len(feeder.buses), feeder.base_kv, feeder.load_kw
        (33, 12.66, 3715.0)
    """
    is_net = isinstance(name_or_path, Mapping)
    if isinstance(name_or_path, Mapping) and not {"bus", "f_hz"} <= name_or_path.keys():
        raise InputError("this mapping is not a pandapower network")
    if options.get("phases") is True and isinstance(name_or_path, str):
        name_or_path = in_phases(name_or_path)
    ours = not is_net and name_or_path in list_feeders()
    file = bundled("data", "feeders", str(name_or_path)) if ours else name_or_path
    named = {"file": "" if is_net else file, "lines": lines and str(lines)}
    source = FeederFile._parse(named | {k: v for k, v in options.items() if v is not None})
    if isinstance(name_or_path, Mapping):
        draft = _pandapower.read_net(name_or_path)
    else:
        draft = _read(source)
    where, feeder = draft.where if is_net else source.file, draft.feeder()
    if source.kv not in (None, feeder.base_kv):
        raise InputError(f"{where} states {feeder.base_kv:g} kV, but kv = {source.kv:g} was given")
    with about(where):
        feeder = feeder if ours else _plausible(feeder)
    theirs = draft.solve() if draft.solve else None
    if isinstance(theirs, str):
        feeder = Feeder._parse(dict(feeder) | {"notes": (*feeder.notes, theirs)})
    elif theirs:
        elements = draft.placed_elements(feeder)
        feeder = compared(feeder, theirs)
        if draft.circuit:
            feeder = with_circuit(feeder, draft.circuit | {"elements": elements}, theirs)
    return for_phases(feeder) if source.phases else feeder


def in_phases(name: str) -> str:
    """A bundled feeder's twin in three phases, if it has one."""
    return twin if (twin := f"{name}-phases") in list_feeders() else name


def for_phases(feeder: Feeder, kept: Collection[str] = ()) -> Feeder:
    """`kept` has the buses and lines that must not be folded. A bundled feeder stays as it is."""
    for note in (note for note in feeder.notes if note.startswith(NO_PHASES)):
        raise InputError(f"{feeder.name}: {note}")
    # Not every bundled name tells: the IEEE's own file is called ieee37.dss.
    if feeder.circuit is None or (
        feeder.name.endswith("-phases") and feeder.name in list_feeders()
    ):
        return feeder
    if feeder.caveat != feeder.circuit.caveat:  # It is no longer a balanced equivalent.
        notes = tuple(map(_of_the_equivalent, feeder.notes))
        feeder = feeder.model_copy(update={"caveat": feeder.circuit.caveat, "notes": notes})
    return folded(without_default_ratings(feeder), kept)


def _of_the_equivalent(note: str) -> str:
    return note.replace(f"{WARNING}This import", "The balanced equivalent")


def _read(source: FeederFile) -> Draft:
    path, suffix = source._path, source._path.suffix.lower()
    if not suffix and not path.exists():
        raise unknown("feeder or folder", source.file, list_feeders())
    if path.is_dir() or suffix in (*_tables.SUFFIXES, ".ods"):
        return _tables.read_tables(source)
    if suffix not in (".m", ".json", ".dss"):
        raise InputError(f"{path} is no kind of feeder file: give .m, .json, .dss, .csv or .xlsx")
    if source.lines or source.substations:
        raise InputError(f"{path} is a whole feeder; it takes no second file and no substations")
    if suffix == ".m":
        return _matpower.read_matpower(path, source.kv, source.encoding)
    if suffix == ".json":
        return _pandapower.read_json(path, source.encoding)
    return _opendss.read_opendss(path)


def _plausible(feeder: Feeder) -> Feeder:
    """Refuse a load that the feeder cannot carry, and note one that looks like a slip of units."""
    loads = [bus for bus in feeder.buses if bus.load_kw]
    largest = max(loads, key=lambda bus: bus.load_kw, default=None)
    median_kw = statistics.median(bus.load_kw for bus in loads) if loads else 0
    odd = ""
    if largest and largest.load_kw > max(_ODD_SHARE * median_kw, feeder.load_kw / 2):
        odd = (
            f"bus {largest.name} has {largest.load_kw:,.0f} kW, {largest.load_kw / median_kw:,.0f} "
            "times the median load; is it a thousand times too large?"
        )
    if not _flow(feeder, 1):
        if not odd and _flow(feeder, 1e-3):
            odd = "it could carry a thousandth: is the load a thousand times too large, kW for MW?"
        raise InputError(
            f"the feeder cannot carry its {feeder.load_kw:,.0f} kW at {feeder.base_kv:g} kV; "
            + (odd or "check the units of its loads and impedances, and the voltage")
        )
    if feeder.base_kv > 1 and feeder.load_kw < 2 * feeder.base_kv:
        odd = f"the load is only {feeder.load_kw:.4g} kW; are those MW?"
    if not odd:
        return feeder
    return Feeder._parse(dict(feeder) | {"notes": (*feeder.notes, f"Check the units: {odd}")})


def _flow(feeder: Feeder, load_level: float) -> PowerFlow | None:
    try:
        flow = power_flow(feeder, load_level=load_level)
    except InputError:
        return None
    return flow if flow.min_voltage_pu > _COLLAPSED_PU else None


def describe_feeder(feeder: Feeder, *, phases: bool = False) -> str:
    """Describe a feeder in a few lines, to see whether it was read as you meant.

    Args:
        feeder: The feeder, from `rescore.load_feeder`.
        phases: Whether the loss and the voltage are those of unbalanced power flow, which needs the
            `opendss` extra.

    Returns:
        Text with its size, load, base loss and lowest voltage, and what its import dropped or
        approximated.

    Example:
        >>> import rescore
        >>> print(rescore.network.describe_feeder(rescore.load_feeder("ieee33")))
        ieee33...
          Network  33 buses, 37 lines (5 open), 12.66 kV, fed at 1
          Load     3,715.00 kW, 2,300.00 kvar
          Loss     202.677 kW
          Lowest   0.91309 pu at bus 18
    """
    flow = power_flow(feeder, phases=phases)
    ties = sum(line.normally_open for line in feeder.lines)
    fed = ", ".join(feeder.substations) + f" at {feeder.source_pu:g} pu" * (feeder.source_pu != 1)
    facts = [
        (
            "Network",
            f"{len(feeder.buses)} buses, {len(feeder.lines)} lines ({ties} open), "
            f"{feeder.base_kv:g} kV, fed at {fed}",
        ),
        ("Load", f"{feeder.load_kw:,.2f} kW, {feeder.load_kvar:,.2f} kvar"),
    ]
    if feeder.plants:
        output_kw = sum(plant.output_kw for plant in feeder.plants)
        facts.append(("Plants", f"{len(feeder.plants)}, giving {output_kw:,.2f} kW"))
    facts.append(("Loss", f"{flow.loss_kw:,.3f} kW"))
    lowest, caveat = f"{flow.min_voltage_pu:.5f} pu at bus {flow.min_voltage_bus}", feeder.caveat
    facts += _phase_facts(flow, lowest) if isinstance(flow, PhaseFlow) else [("Lowest", lowest)]
    if circuit := phases and feeder.circuit:
        facts[:0] = [("WARNING", f"This is {circuit.caveat}.")] * bool(circuit.caveat)
        caveat = "in three phases"
    for note in feeder.notes:
        if note.startswith(WARNING) and circuit:
            facts.append(("Note", _of_the_equivalent(note)))
        elif note.startswith(WARNING):
            facts.insert(0, ("WARNING", note.removeprefix(WARNING)))
            caveat = caveat.partition(DISAGREES)[0].removesuffix(". It is ")
        else:
            facts.append(("Note", note))
    title = "; ".join(filter(None, [feeder.name, feeder.description, caveat]))
    return "\n".join([title, *(f"  {label:<8} {text}" for label, text in facts)])


def _phase_facts(flow: PhaseFlow, lowest: str) -> list[tuple[str, str]]:
    lowest += f", phase {flow.min_voltage_phase}"
    voltage, unbalance = flow.buses["voltage_pu"], flow.buses["unbalance_pct"].dropna()
    if voltage.get(flow.min_voltage_bus, 0) > flow.min_voltage_pu + 1e-4:
        lowest += f", to ground; the bus has no neutral, and plans see {voltage.min():.5f} pu"
    elif flow.min_voltage_bus not in voltage.index:
        lowest += (
            f", on a secondary; {voltage.min():.5f} pu at bus {voltage.idxmin()} of the primary"
        )
    if unbalance.empty:
        return [("Lowest", lowest)]
    most = f"The voltage unbalance is at most {unbalance.max():.2f} %, at bus {unbalance.idxmax()}"
    return [("Lowest", lowest), ("Phases", most)]

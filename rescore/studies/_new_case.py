"""The commented case file."""

import logging
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rescore.common import InputError, PathLike, toml_line
from rescore.model import FORMAT_VERSION, Case
from rescore.network import (
    Feeder,
    FeederFile,
    describe_feeder,
    for_phases,
    list_feeders,
    load_feeder,
    phase_network,
)
from rescore.scenarios import LOAD_PROFILES, WEATHER_YEARS, profile_file
from rescore.studies._catalogue import load_case, study_named
from rescore.studies._study import STUDIES, question_of
from rescore.studies.new._limits import WARNING, Choice
from rescore.studies.new._survey import Survey

File = PathLike | Mapping[str, Any]
_WIDTH = 100
_PLANT_KEYS = {"generator": "generators", "pv": "pv_kw", "wind": "wind_kw"}
_LOG = logging.getLogger("rescore")


def new_case(
    study: str,
    feeder: File | Feeder,
    *,
    load: File | None = None,
    weather: File | None = None,
    seed: int = 0,
) -> str:
    """Make the text of a first case file for your feeder, with each choice explained.

    All but the feeder's own data is assumed, so read the text and edit it. Each file below is a
    path, or a dictionary with `file` and the options of `load_feeder` or
    `rescore.scenarios.load_profile`.

    Args:
        study: "hosting", "recovery", "hardening", "siting", "islanding" or "portfolio", or the name
            of a study of your own.
        feeder: A bundled feeder's name or a feeder's file. A `Feeder` or a pandapower network is
            written into the case whole.
        load: The file of a year of load, or a bundled one's name. Left out: "simbench-semiurban".
        weather: The file of a year of weather, or a bundled one's name. Left out: "miami", in the
            studies that need weather.
        seed: The seed of the random choices, such as the faults.

    Returns:
        The case as TOML text. Write it to a file for `load_case`.

    Raises:
        InputError: If a file cannot be read, or `weather` is given to a study that takes none.

    Example:
        >>> from pathlib import Path
        >>> import rescore
        >>> text = rescore.new_case("recovery", "ieee33")
        >>> _ = Path("first.toml").write_text(text, encoding="utf-8")
        >>> rescore.load_case("first.toml").feeder.name
        'ieee33'
    """
    study = study_named(study)
    network, entry = _feeder_entry(feeder)
    network = for_phases(network) if (phases := bool(network.circuit)) else network
    _LOG.info("%s", described := describe_feeder(network, phases=phases))
    case_type, survey = STUDIES[study]._case_type(), Survey(network)
    year = "A bundled year. Name your own file here."
    choices = [
        Choice("study", study),
        Choice("feeder", entry, "A relative path would start from this file's folder."),
        Choice("load_profile", _year_entry(load or "simbench-semiurban"), "" if load else year),
    ]
    for key in case_type.model_fields.keys() & {"pv_profile", "weather"}:
        choices.append(Choice(key, _year_entry(weather or "miami"), "" if weather else year))
    if weather and len(choices) == 3:
        raise InputError(f"the {study} study takes no year of weather")
    made = [
        c for c in STUDIES[study]._first_choices(survey, seed) if c.key in case_type.model_fields
    ]
    if phases:
        why = "True plans for each phase. False plans sooner, for their balanced equivalent."
        choices.append(Choice("phases", STUDIES[study]._FIRST_IN_PHASES, why))
        why = "The regulators' taps stay as at nominal load. With true, the plan may move them."
        choices += [Choice("move_taps", False, why)] * bool(phase_network(network).tap_changers)
    why = "Solve again with margins until AC power flow keeps every limit."
    choices += [*made, Choice("ac_safe", True, why)]
    why = "A first look: proven to 1 %, or the best plan in this many seconds."
    choices += [
        Choice("gap", 0.01, why),
        Choice("time_limit_s", STUDIES[study]._FIRST_LIMIT_S * (1 + len(network.buses) // 100)),
    ]
    notes = {each.key: "assumed" for each in made}
    case_type._parse({each.key: each.value for each in choices} | {"feeder": network}).day  # noqa: B018

    used = {kind for kind, key in _PLANT_KEYS.items() if key in notes}
    unused = [f"{plant.kind} at {plant.bus}" for plant in network.plants if plant.kind not in used]
    lines = _comment(
        f"{question_of(STUDIES[study])} All but the feeder's own data is assumed: edit it."
    )
    lines += ["#", *(part for line in described.split("\n") for part in _comment(line, 11))]
    if unused:
        left = f"Left out of this study: {len(unused)} plants, such as {', '.join(unused[:4])}."
        _LOG.info("%s", left)
        lines += _comment(left)
    lines += ["", f"format_version = {FORMAT_VERSION}"]
    for key, value, why in [*choices, Choice("provenance", notes, "For `case.inputs()`.")]:
        if why.startswith(WARNING):
            _LOG.info("%s: %s", key, why.removeprefix(WARNING))
        text = toml_line(key, value)
        if key == "provenance":
            text = "\n".join(["[provenance]", *(f'{name} = "assumed"' for name in value)])
        lines += ["", *_comment(why)] if why else []
        lines.append(text)
    return "\n".join(lines) + "\n"


def _feeder_entry(feeder: File | Feeder) -> tuple[Feeder, Any]:
    if isinstance(feeder, Mapping) and "file" not in feeder:
        feeder = load_feeder(feeder)
    if isinstance(feeder, Feeder):
        return feeder, feeder.model_dump(mode="json", exclude_defaults=True)
    source = FeederFile._parse(feeder if isinstance(feeder, Mapping) else {"file": feeder})
    entry = source.model_dump(mode="json", exclude_defaults=True)
    network = load_feeder(source.file, **{k: v for k, v in entry.items() if k != "file"})
    return network, _anchored(entry, list_feeders())


def _year_entry(year: File) -> Any:
    options = dict(year) if isinstance(year, Mapping) else {"file": year}
    if (name := options.pop("file", "")) in (*LOAD_PROFILES, *WEATHER_YEARS):
        return name
    return _anchored(
        profile_file(name, **options).model_dump(mode="json", exclude_defaults=True), []
    )


def _anchored(entry: dict[str, Any], bundled_names: list[str]) -> Any:
    """With whole paths, so that the case runs wherever it is saved."""
    for key in entry.keys() & {"file", "lines"}:
        if entry[key] not in bundled_names:
            entry[key] = Path(entry[key]).expanduser().absolute().as_posix()
    return entry if len(entry) > 1 else entry["file"]


def _comment(text: str, indent: int = 0) -> list[str]:
    plain = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.wrap(plain, _WIDTH, initial_indent="# ", subsequent_indent="# " + " " * indent)


def first_case(study: str) -> Case:
    """For a panel: the study's first bundled case, or else a new one on the 33-bus feeder."""
    if bundled_name := vars(STUDIES[study]).get("_FIRST_CASE"):
        return load_case(bundled_name)
    settings = tomllib.loads(new_case(study, "ieee33"))
    del settings["format_version"]
    return STUDIES[study].make_case(**settings, name=f"{study} on ieee33")

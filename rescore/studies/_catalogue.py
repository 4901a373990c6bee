"""The studies, their bundled cases, and case files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rescore._errors import InputError, about, require_readable_version, unknown
from rescore._files import PathLike, bundled
from rescore._text import MOST_DEPTH, read_toml
from rescore.case._base import FORMAT_VERSION, Case
from rescore.network import list_feeders
from rescore.scenarios._profiles import LOAD_PROFILES, WEATHER_YEARS
from rescore.scenarios._source import split_column
from rescore.studies.hardening._case import HardeningCase
from rescore.studies.hosting._case import HostingCase
from rescore.studies.islanding._case import IslandingCase
from rescore.studies.recovery._case import RecoveryCase
from rescore.studies.siting._case import SitingCase

CASE_TYPES: dict[str, type[Case]] = {
    "hosting": HostingCase,
    "recovery": RecoveryCase,
    "hardening": HardeningCase,
    "siting": SitingCase,
    "islanding": IslandingCase,
}
"""By study. Each has a module `rescore.studies.<study>._study` with `build_model` and `solve`."""


def list_cases() -> dict[str, str]:
    """The title of each bundled case, by name."""
    return {name: read_toml(path)["title"] for name, path in _bundled_cases().items()}


def load_case(name_or_path: PathLike) -> Case:
    """A bundled case, such as "hosting/ieee33-I", or a TOML file."""
    where = str(name_or_path)
    data = _read(name_or_path, Path(), [])
    name = where if where in _bundled_cases() else Path(where).stem
    kind = _case_type(data, where)
    return kind._parse({"name": name} | data | {"study": study_named(data["study"])}, where)


def restore_case(stored: Mapping[str, Any], where: str) -> Case:
    """The case that a result holds."""
    data = dict(stored)
    require_readable_version(data.pop("format_version", None), FORMAT_VERSION, where)
    return _case_type(data, where)._from_stored(data, where)


def _case_type(data: Mapping[str, Any], where: str) -> type[Case]:
    if "study" not in data:
        raise InputError(f'{where}: study is missing; add a line such as study = "hosting"')
    with about(where):
        return CASE_TYPES[study_named(data["study"])]


def study_named(name: Any) -> str:
    """In capitals or not."""
    folded = name.strip().casefold() if isinstance(name, str) else None
    if folded is None or folded not in CASE_TYPES:
        raise unknown("study", name, CASE_TYPES)
    return folded


def _bundled_cases() -> dict[str, Path]:
    paths = bundled("data", "cases").glob("*/*.toml")
    return dict(sorted((f"{path.parent.name}/{path.stem}", path) for path in paths))


def _read(name_or_path: PathLike, folder: Path, heirs: list[Path]) -> dict[str, Any]:
    """A file's keys, laid over those of the case that it `extends`."""
    cases = _bundled_cases()
    path = cases.get(str(name_or_path), folder / Path(name_or_path).expanduser())
    if not path.is_file() and path.suffix.lower() != ".toml":
        raise unknown("case", name_or_path, cases)
    if path.resolve() in heirs:
        raise InputError(f"{path} extends itself")
    if len(heirs) > MOST_DEPTH:
        raise InputError(f"{heirs[0]} is nested too deeply: the limit is {MOST_DEPTH} `extends`")
    data = read_toml(path)
    require_readable_version(data.pop("format_version", 1), FORMAT_VERSION, str(path))
    _anchor_paths(data, path.resolve().parent)
    if "extends" not in data:
        return data
    base = _read(str(data.pop("extends")), path.parent, [*heirs, path.resolve()])
    notes = base.pop("provenance", {})
    if isinstance(notes, dict) and isinstance(own := data.get("provenance", {}), dict):
        data["provenance"] = {key: note for key, note in notes.items() if key not in data} | own
    return {key: value for key, value in base.items() if key not in ("name", "title")} | data


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """A relative path in a case file starts from that file's folder."""
    bundled_names = {
        "feeder": list_feeders(),
        "load_profile": LOAD_PROFILES,
        "pv_profile": WEATHER_YEARS,
        "weather": WEATHER_YEARS,
        "scenarios": (),
        "normal_scenarios": (),
    }
    for key, names in bundled_names.items():
        if isinstance(value := data.get(key), str) and value not in names:
            file, column = split_column(value)
            if (folder / file).exists() or file.suffix or len(file.parts) > 1:
                data[key] = str(folder / file) + (f":{column}" if column else "")
        elif isinstance(value, dict) and "file" in value:
            for part in ("file", "lines"):
                if isinstance(value.get(part), str) and value[part] not in names:
                    value[part] = str(folder / Path(value[part]).expanduser())

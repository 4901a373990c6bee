"""The studies, their bundled cases, and case files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from rescore.common import (
    MOST_DEPTH,
    InputError,
    PathLike,
    about,
    bundled,
    read_toml,
    require_readable_version,
    unknown,
)
from rescore.model import FORMAT_VERSION, NOTES, Case, inherited, restored
from rescore.network import list_feeders
from rescore.records import Table
from rescore.scenarios import LOAD_PROFILES, WEATHER_YEARS, split_column
from rescore.studies._hardening import Hardening
from rescore.studies._hosting import Hosting
from rescore.studies._islanding import Islanding
from rescore.studies._portfolio import Portfolio
from rescore.studies._recovery import Recovery
from rescore.studies._siting import Siting
from rescore.studies._study import STUDIES, Study

BUNDLED = {each._kind(): each for each in (Hosting, Recovery, Hardening, Siting, Islanding)}
"""The papers' studies, in the order of the manual."""
OURS = BUNDLED | {Portfolio._kind(): Portfolio}
"""All that come with rescore."""


class _AbsentCase(Case):
    """Stands in a saved result for a case whose study's code is not here."""

    _PARTS: ClassVar[tuple[type[Any], ...]] = (Study,)

    others: Table[Any] = Field({}, description="Its other settings, as plain data.")


def is_absent(case: Case) -> bool:
    return isinstance(case, _AbsentCase)


def as_case(case: Case | PathLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def list_cases() -> dict[str, str]:
    """List the cases that come with rescore.

    Returns:
        The title of each bundled case, by the name that `load_case` and `solve` take.

    Example:
        >>> import rescore
        >>> rescore.list_cases()["recovery/six-node"]
        "The paper's small example, for one hour"
    """
    return {name: read_toml(path)["title"] for name, path in _bundled_cases().items()}


def load_case(name_or_path: PathLike) -> Case:
    """Read a bundled case, or a case file.

    Args:
        name_or_path: The name of a bundled case, such as "hosting/ieee33-I", or the path of a TOML
            file. `list_cases` gives the names.

    Returns:
        A validated `Case` of the study that the file names.

    Raises:
        InputError: If there is no such case, or one of its settings is wrong.

    Example:
        >>> import rescore
        >>> case = rescore.load_case("recovery/six-node")
        >>> case.study, [fault.name for fault in case.faults]
        ('recovery', ['2-3'])
    """
    where = str(name_or_path)
    data = _read(name_or_path, Path(), [])
    name = where if where in _bundled_cases() else Path(where).stem
    kind = _case_type(data, where)
    return kind._parse({"name": name} | data | {"study": study_named(data["study"])}, where)


def restore_case(stored: Mapping[str, Any], where: str) -> Case:
    """The case that a result holds."""
    data = dict(stored)
    require_readable_version(data.pop("format_version", None), FORMAT_VERSION, where)
    if isinstance(data.get("study"), str) and data["study"] not in STUDIES:
        shared = {*Case.model_fields, "reduced_year"} - {*NOTES}
        others = {key: data.pop(key) for key in list(data) if key not in shared}
        return _AbsentCase._from_stored(data | {"others": others}, where)
    if isinstance(data.get("resources"), list):
        data["resources"] = list(map(restored, data["resources"]))
    return _case_type(data, where)._from_stored(data, where)


def _case_type(data: Mapping[str, Any], where: str) -> type[Case]:
    if "study" not in data:
        raise InputError(f'{where}: study is missing; add a line such as study = "hosting"')
    with about(where):
        return STUDIES[study_named(data["study"])]._case_type()


def study_named(name: Any) -> str:
    """In capitals or not."""
    folded = name.strip().casefold() if isinstance(name, str) else None
    if folded is None or folded not in STUDIES:
        known = unknown("study", name, STUDIES)
        raise InputError(f"{known}. If it is yours, import its code first (--code FILE.py)")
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
    base = inherited(base, data)
    for key in NOTES:
        if isinstance(base.get(key), dict) and isinstance(data.get(key), dict):
            data[key] = base[key] | data[key]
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

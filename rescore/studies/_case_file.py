"""A case as a file, and as the code that solves it again."""

from pprint import pformat
from typing import Any

from rescore.common import toml_line
from rescore.model import FORMAT_VERSION, Case
from rescore.network import list_feeders, load_feeder
from rescore.studies._catalogue import list_cases, load_case

FILE_NAME = "case.toml"


def plain_setting(case: Case, key: str) -> Any:
    """As plain data, without what a record has by default. A bundled feeder is its name."""
    if key == "feeder" and case.feeder.name in list_feeders():
        same = load_feeder(case.feeder.name).model_dump() == case.feeder.model_dump()
        if same:
            return case.feeder.name
    owner, key = case._owner(key)
    whole = owner.model_dump(mode="json", include={key})
    return (whole | owner.model_dump(mode="json", include={key}, exclude_defaults=True))[key]


def case_file(case: Case) -> str:
    """TOML that `load_case` reads as this case. A changed bundled case `extends` its original."""
    base = _original(case)
    head = {"extends": base.name} if base else {"study": case.study}
    named = {"name": case.name, "title": case.title}
    entries = {"format_version": FORMAT_VERSION} | head | named | _changes(case, base)
    if notes := {k: note for k, note in case.provenance.items() if not base or k in entries}:
        entries["provenance"] = notes
    return "".join(f"{toml_line(key, value)}\n" for key, value in entries.items())


def repeating_code(case: Case, solver: str, method: str, extend: str = "") -> str:
    """Python that solves the case. Unless that is a bundled one, it reads `FILE_NAME`."""
    base = _original(case)
    lines = [
        "import rescore",
        "",
        f"case = rescore.load_case({base.name if base else FILE_NAME!r})",
    ]
    if base and (changes := _changes(case, base)):
        lines.append("case = case.replace(")
        for key, value in changes.items():
            text = pformat(value, width=96 - len(key), sort_dicts=False, compact=True)
            lines.append(f"    {key}={text},".replace("\n", "\n" + " " * (5 + len(key))))
        lines.append(")")
    options = f"solver={solver!r}, method={method!r}" + f", extend={extend}" * bool(extend)
    lines.append(f"result = rescore.solve(case, {options})")
    return "\n".join(lines) + "\n"


def _original(case: Case) -> Case | None:
    bundled = case.name.startswith(f"{case.study}/") and case.name in list_cases()
    return load_case(case.name) if bundled else None


def _changes(case: Case, base: Case | None) -> dict[str, Any]:
    """From the original, or else from the defaults."""
    ours = case.model_dump(mode="json", exclude={"study", "name", "title", "provenance"})
    # To give one of these its default is not the same as to leave it out.
    stated = case._stated_by_feeder - case._left_out
    if base is None:
        given = case.model_dump(mode="json", exclude_defaults=True).keys() | stated
    else:
        theirs = base.model_dump(mode="json")
        given = {key for key in ours if ours[key] != theirs[key]} | stated
        # Left out beside one of those, these would fall back on their defaults.
        given |= {key for key, others in base.fitted_with.items() if given.intersection(others)}
        given.discard("fitted_with")
    return {key: plain_setting(case, key) for key in ours if key in given}

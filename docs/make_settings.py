"""Write docs/settings.md from the settings' declarations: `python docs/make_settings.py`."""

import json
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from rescore.model._records import Fault, Generator, Margins
from rescore.network._source import FeederFile
from rescore.records._records import choices_of, range_of, title_of, unit_of
from rescore.resources._generators import Candidate
from rescore.resources._investments import Investments, PortfolioInvestments
from rescore.resources._mobile import Depot
from rescore.resources._pv_storage import StorageSite
from rescore.scenarios import PvModule
from rescore.scenarios._source import ProfileFile
from rescore.studies._catalogue import OURS

_HEAD = """# Settings

This page lists every setting of a case: first those that all studies share, then each study's own,
and last the keys of nested tables such as `faults` and `generators`. A key can stand in a
[case file](cases.md), in `--set KEY=VALUE` and in `case.replace(...)`. The defaults are those of a
case that leaves the key out, so a bundled case may have other values.

`python docs/make_settings.py` writes this page from the declarations.
"""


def page() -> str:
    studies = {name.capitalize(): _rows(study._case_type()) for name, study in OURS.items()}
    first, *others = studies.values()
    shared = [row for row in first if all(row in rows for rows in others)]
    tables = {"Every study": shared}
    tables |= {name: [row for row in rows if row not in shared] for name, rows in studies.items()}
    lists: dict[str, type[BaseModel]] = {
        "faults": Fault,
        "generators": Generator,
        "candidates": Candidate,
        "depots": Depot,
        "storage_sites": StorageSite,
    }
    tables |= {f"Each of `{key}`": _rows(record) for key, record in lists.items()}
    tables["`investments`"] = _rows(Investments)
    more = _rows(PortfolioInvestments)[len(Investments.model_fields) :]
    tables["`investments`, in a portfolio also"] = more
    tables["`pv_module`"] = _rows(PvModule)
    tables["`margins`"] = _rows(Margins)
    tables["`feeder`, as a table"] = _rows(FeederFile)
    tables["A profile, as a table"] = _rows(ProfileFile)
    lines = [_HEAD]
    for title, rows in tables.items():
        lines += [
            f"## {title}\n",
            "| Key | In a panel | Default | Unit | Range | Meaning |",
            "|---" * 6 + "|",
        ]
        lines += [*rows, ""]
    return "\n".join(lines)


def _rows(record: type[BaseModel]) -> list[str]:
    return [_row(key, field) for key, field in record.model_fields.items()]


def _row(key: str, field: FieldInfo) -> str:
    default = "required" if field.is_required() else f"`{json.dumps(field.default)}`"
    limits = ", ".join(f"`{choice}`" for choice in choices_of(field)) or range_of(field)
    cells = [
        f"`{key}`",
        title_of(key, field, with_unit=False),
        default.replace("`null`", "none"),
        unit_of(field),
        limits,
    ]
    return f"| {' | '.join(cells)} | {field.description} |"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")

"""A case's model, part by part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyomo.core as pyo

from rescore.common import PathLike, bundled, read_toml, require_known
from rescore.formulations._experiment import Experiment, experiment
from rescore.formulations._notation import Equation, table_of_indices, table_of_symbols
from rescore.formulations._source import source_of
from rescore.model import Case
from rescore.solving import build_model
from rescore.studies import load_case

_ADDED = "added"


def formulation(case: Case | PathLike) -> "Formulation":
    """Write out a model part by part, with its equations, its symbols and its Pyomo code.

    Only the constraints that the case really has are shown. Each equation is read from the `doc`
    of its constraint, and the code from the library's source.

    Args:
        case: A case, its file or its bundled name. The name of a study alone, such as
            `"hosting"`, gives a small case that has one of everything.

    Returns:
        The parts by name. In a notebook, it shows a list of them, and each part shows itself.
        Its method `without` solves the case with some constraints left out.

    Example:
        >>> import rescore
        >>> model = rescore.formulation("hardening")
        >>> model["damage"].names
        ['stands_if_hardened', 'closed_if_standing', 'closed_if_built']
        >>> model.without("stands_if_hardened").broken.check().ok
        False
    """
    small = {path.stem: path for path in bundled("data", "formulations", "cases").glob("*.toml")}
    if isinstance(case, str):
        case = small.get(case, case)
    return Formulation(case if isinstance(case, Case) else load_case(case))


@dataclass(frozen=True, repr=False)
class Section:
    """One part of a model. It shows as Markdown in a notebook, and `str` gives that text."""

    title: str
    idea: str
    _equations: tuple[Equation, ...]

    @property
    def names(self) -> list[str]:
        """Those of its constraints in the Pyomo model."""
        return list(dict.fromkeys(each.name for each in self._equations))

    def __repr__(self) -> str:
        return f"{self.title}: {', '.join(self.names)}"

    def __str__(self) -> str:
        pieces = [f"### {self.title}", self.idea]
        for each in self._equations:
            words, latex, source = each.pieces
            cited = f" *From {source}.*" if source else ""
            pieces += [f"`{each.name}`: {words}{cited}", latex and f"$$\n{latex}\n$$"]
        pieces.append(table_of_symbols(self._equations))
        if code := [*filter(None, dict.fromkeys(source_of(each.doc) for each in self._equations))]:
            # A file is named once for all that follows from it.
            files = [each.partition("\n")[0] for each in code]
            again = (file == before for file, before in zip(files, ["", *files], strict=False))
            code = [
                c.partition("\n")[2] if same else c for c, same in zip(code, again, strict=True)
            ]
            pieces += ["In Pyomo, that is:", "```python\n" + "\n\n".join(code) + "\n```"]
        return "\n\n".join(filter(None, pieces))

    _repr_markdown_ = __str__


class Formulation(Mapping[str, Section]):
    """The parts of `case`'s model, by name."""

    def __init__(self, case: Case) -> None:
        self.case = case
        found: dict[str, dict[Equation, None]] = {key: {} for key in _parts()}
        for family in build_model(case).component_objects((pyo.Objective, pyo.Constraint, pyo.Var)):
            equation = Equation(family.local_name, family.doc or "")
            if len(family) and (family.ctype is not pyo.Var or equation.pieces[1]):
                found[_part_of(family)][equation] = None
        self._sections = {}
        for key, part in _parts().items():
            rank = {name: k for k, name in enumerate(part["names"])}
            if equations := sorted(found[key], key=lambda each: rank.get(each.name, len(rank))):
                self._sections[key] = Section(part["title"], part["idea"], tuple(equations))

    def __getitem__(self, name: str) -> Section:
        require_known("part", [name], self._sections)
        return self._sections[name]

    def __contains__(self, name: object) -> bool:
        return name in self._sections

    def __iter__(self) -> Iterator[str]:
        return iter(self._sections)

    def __len__(self) -> int:
        return len(self._sections)

    def __repr__(self) -> str:
        return "\n".join(f"{key}: {', '.join(part.names)}" for key, part in self.items())

    def _repr_markdown_(self) -> str:
        rows = [f"| `{key}` | {part.title} | {part.idea} |" for key, part in self.items()]
        indices = table_of_indices(each for part in self.values() for each in part._equations)
        return (
            "\n".join(["| Part | Holds | The idea |", "|:--|:--|:--|", *rows])
            + "\n\nA row holds for every index that it does not sum over. It also holds in every "
            "fault, period and scenario, whose indices are left out where they do not matter. A "
            f"row with $\\pm$ stands for two.\n\n{indices}"
        )

    def without(self, *names: str, time_limit: float = 60) -> Experiment:
        """Solve the case whole, and again with some constraints left out, to see what breaks.

        Args:
            *names: Constraints, or whole parts.
            time_limit: The seconds that each of the two solves may take.

        Returns:
            Both results, as `whole` and `broken`. It shows their figures, and the rules that
            the check finds broken.
        """
        rows = (name for key, part in self.items() for name in (key, *part.names))
        require_known("constraint or part", names, [name for name in rows if name != "objective"])

        def leave_out(model: Any) -> None:
            for family in model.component_objects((pyo.Constraint, pyo.Var)):
                if family.ctype is pyo.Constraint and {family.local_name, _part_of(family)} & {
                    *names
                }:
                    family.deactivate()
                elif family.local_name in names and Equation("", family.doc or "").pieces[1]:
                    family.setub(None)
                    family.setlb(0)

        return experiment(self.case, names, leave_out, time_limit)


@cache
def _parts() -> dict[str, dict[str, Any]]:
    return read_toml(bundled("data", "formulations", "parts.toml"))


def _part_of(family: Any) -> str:
    block = family.parent_block().parent_component().local_name
    by_block = (key for key, part in _parts().items() if block in part.get("blocks", ()))
    by_name = (key for key, part in _parts().items() if family.local_name in part["names"])
    return next(by_block, None) or next(by_name, _ADDED)

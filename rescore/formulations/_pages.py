"""The manual's pages of formulations."""

from rescore.formulations._formulation import Section, _parts, formulation
from rescore.formulations._notation import Equation
from rescore.formulations._source import declared


def manual_pages(studies: list[str]) -> dict[str, str]:
    """Markdown by name: one for each study, and one with every equation that those lack."""
    pages, left = {}, declared()
    for study in studies:
        model = formulation(study)
        parts = [str(part).removeprefix("#") for part in model.values()]
        head = (
            f"# {study.capitalize()}",
            f"This is the model of [the {study} study](../{study}.md).",
        )
        pages[study] = "\n\n".join([*head, model._repr_markdown_(), *parts])
        for each in (each for part in model.values() for each in part._equations):
            left.pop(each.doc, None)
    parts = []
    for key, part in _parts().items():
        own = tuple(Equation(name, doc) for doc, name in left.items() if _key_of(name) == key)
        parts += [str(Section(part["title"], part["idea"], own)).removeprefix("#")] * bool(own)
    idea = (
        "A case has these rows only with certain settings, such as `phases`, or a certain feeder."
    )
    return pages | {"further": "\n\n".join(["# Further constraints", idea, *parts])}


def _key_of(name: str) -> str:
    """Only the three-phase flow collects rows under names that its source does not spell out."""
    return next((key for key, part in _parts().items() if name in part["names"]), "flow")

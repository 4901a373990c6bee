"""The manual's pages of formulations."""

import re
from collections import defaultdict

from rescore.formulations._formulation import Section, formulation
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
    by_file = defaultdict(list)
    for doc, (title, name) in left.items():
        by_file[re.split(r"[.:]| \(|, (?:at|and)", title)[0]].append(Equation(name, doc))
    parts = [
        str(Section(title, "", tuple(own))).removeprefix("#") for title, own in by_file.items()
    ]
    idea = (
        "A case has these rows only with certain settings, such as `phases`, or a certain feeder."
    )
    return pages | {"further": "\n\n".join(["# Further constraints", idea, *parts])}

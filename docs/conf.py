"""Build the manual, with no network: `python -m sphinx -W docs build/manual`.

The pages are plain Markdown, so that GitHub shows them too. What only Sphinx understands is added
here: the sidebar follows the lists of index.md, the API reference follows each `__all__`, and the
formulations follow the equations in the source.
"""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pydantic import BaseModel
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

import rescore
from rescore.formulations import manual_pages

project = html_title = "rescore"
release = rescore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False
html_math_renderer = "mathml"

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
# So "$5 to $6" and "$5-$6" are prices, and a formula has no space just inside its dollars.
myst_dmath_allow_space = myst_dmath_allow_digits = False

default_role = "literal"  # Docstrings put code in single backticks.
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

_DOCS = Path(__file__).parent
_STUDIES = ["hosting", "recovery", "hardening", "siting", "islanding", "portfolio"]
_LOG = logging.getLogger(__name__)


def public_packages() -> list[str]:
    """Those in the table of api.md."""
    text = (_DOCS / "api.md").read_text(encoding="utf-8")
    return re.findall(r"^\| `(rescore[\w.]*)` \|", text, flags=re.M)


def _write_pages(_: Sphinx) -> None:
    _write("api", {f"{package}.rst": _api_page(package) for package in public_packages()})
    _write("equations", {f"{name}.md": text for name, text in manual_pages(_STUDIES).items()})


def _write(name: str, texts: dict[str, str]) -> None:
    (folder := _DOCS / name).mkdir(exist_ok=True)
    pages = {folder / file: text for file, text in texts.items()}
    for stale in set(folder.iterdir()) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def _api_page(package: str) -> str:
    module = import_module(package)
    names = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    lines = [package, "=" * len(package), "", f".. automodule:: {package}", ""]
    lines += [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names), ""]
    for name in names:
        if inspect.isclass(value := getattr(module, name)):
            members = ", ".join(_members(value))
            lines += [f".. autoclass:: {name}", f"   :members: {members}" * bool(members), ""]
        else:
            lines += [f".. auto{'function' if callable(value) else 'data'}:: {name}", ""]
    return "\n".join(lines)


def _members(kind: type) -> list[str]:
    """The public methods and properties that rescore defines, and none that a library does."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("rescore")]
    names = (
        name
        for base in ours
        for name, value in vars(base).items()
        if inspect.isroutine(value) or isinstance(value, property)
    )
    # Every resource has the same hooks, so only their base class lists them.
    hooks = dir(rescore.Resource) if rescore.Resource in kind.__mro__[1:] else []
    public = (name for name in dict.fromkeys(names) if not name.startswith(("_", "model_")))
    return [name for name in public if name not in hooks]


def _list_fields(_: Sphinx, what: str, name: str, value: Any, __: Any, lines: list[str]) -> None:
    """A record's fields, from their declarations, unless its docstring has them."""
    if what != "class" or not issubclass(value, BaseModel):
        return
    told = set(re.findall(r"^:(?:ivar|param) (\w+):", "\n".join(lines), flags=re.M))
    lines.append("")
    for key, field in value.model_fields.items():
        if key not in told and field.description:
            lines.append(f":ivar {key}: {field.description}")
    lines.append("")


def _add_contents(_: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            listed = re.findall(r"^- \[.*?\]\(([\w-]+)\.md\)", section, flags=re.M)
            source[0] += _toctree(listed, f":caption: {section.splitlines()[0]}")
    elif page == "formulations":
        names = [*_STUDIES, "further"]
        links = "".join(f"- [](equations/{name}.md)\n" for name in names)
        source[0] = source[0].replace("<!-- pages -->", links)
        source[0] += _toctree([f"equations/{name}" for name in names])
    elif page == "api":
        for package in public_packages():
            link = f"| [`{package}`](api/{package}.rst) |"
            source[0] = source[0].replace(f"| `{package}` |", link)
        source[0] += _toctree([f"api/{package}" for package in public_packages()])


def _toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["\n```{toctree}", ":hidden:", *options, "", *pages, "```\n"])


def _keep_units(_: Sphinx, tree: nodes.document) -> None:
    """What lies between the dollars of "($/kW) or ($/kWh)" is no formula."""
    for node in list(tree.findall(nodes.math)):
        if node.astext().startswith(("/", ")", ",")):
            node.replace_self(nodes.Text(f"${node.astext()}$"))


def _mathml(node: nodes.Element, display: str) -> str:
    latex = node.astext().replace("{aligned}", "{align*}")  # It knows only the second.
    try:
        markup: str = convert(latex, display=display)
    except Exception as error:  # latex2mathml's errors have no common base.
        _LOG.warning("cannot render %r: %r", latex, error, location=node)
        return ""
    # latex2mathml prints what it does not know, and raises nothing.
    for command in re.findall(r"<mi>(\\[A-Za-z]+|&)</mi>", markup):
        _LOG.warning("cannot render %s in a formula", command, location=node)
    return markup


def _visit_math(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _visit_math_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    writer.body += [writer.starttag(node, "div", CLASS="math"), _mathml(node, "block"), "</div>\n"]
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_visit_math, None), (_visit_math_block, None))
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _add_contents)
    app.connect("doctree-read", _keep_units)
    app.connect("autodoc-process-docstring", _list_fields, priority=600)  # After napoleon.

"""The case file and the code that repeat a panel's run."""

import zlib
from contextlib import suppress
from html import escape
from pathlib import Path
from pprint import pformat
from typing import Any

import ipywidgets

import rescore
from rescore.common import InputError
from rescore.studies import FILE_NAME, case_file, repeating_code, users_parts
from rescore_widgets._files import file_stem
from rescore_widgets._form import Form
from rescore_widgets._parts import link, row


def how_to_repeat(
    form: Form, file: Path | None, solver: str, method: str, extend: str
) -> list[Any]:
    """`file` is where the form's base came from."""
    text = case_file(form.case)
    # The name follows the content, so it is never that of another case.
    name = f"{file_stem(form.case.name)}-{zlib.crc32(text.encode()):08x}.toml"
    making = [f"Path({name!r}).write_text({_quoted(text)}, encoding='utf-8')"]
    making = ["from pathlib import Path", "", *making, f"case = rescore.load_case({name!r})"]
    with suppress(InputError):
        if file and rescore.load_case(file) == form.base:
            making = [f"case = rescore.load_case({file.as_posix()!r})", *_replacing(form.changes)]
    code = repeating_code(form.case, solver, method, extend)
    code = code.replace(f"case = rescore.load_case({FILE_NAME!r})", "\n".join(making))

    own = " --code YOURS.py" * bool(extend or users_parts(form.case))
    command = f"rescore run {name} --solver {solver} --method {method}{own}"
    command += f" --extend {extend}" * bool(extend)
    advice = (
        f"{link(name, text.encode())} and run <code>{escape(command)}</code>, or copy the code."
    )
    boxes = [
        ipywidgets.Textarea(each, rows=7, layout={"flex": "1 1 360px"}).add_class("rescore-code")
        for each in (text, code)
    ]
    return [ipywidgets.HTML(advice), row(boxes)]


def _quoted(text: str) -> str:
    return repr(text) if "'''" in text else f"r'''\n{text}'''"


def _replacing(changes: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in changes.items():
        text = pformat(value, width=80, sort_dicts=False, compact=True).replace("\n", "\n        ")
        lines.append(f"    {key}={text}," if key.isidentifier() else f"    **{{{key!r}: {text}}},")
    return ["case = case.replace(", *lines, ")"] if lines else []

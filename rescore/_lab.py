"""Copy the notebooks to a folder of the user's, and open JupyterLab there."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rescore._errors import InputError
from rescore._files import bundled, replacing

_LEDGER = ".rescore-notebooks.json"


def copy_notebooks(folder: Path) -> list[Path]:
    """Add what is missing and renew what is untouched. Gives the edited files, which stay."""
    source, ledger = bundled("notebooks"), folder / _LEDGER
    if folder.resolve() == source:
        return []
    copied: dict[str, str] = {}
    with suppress(OSError, ValueError, TypeError):  # With no ledger, every difference is an edit.
        copied = dict(json.loads(ledger.read_text(encoding="utf-8")))
    edited = []
    try:
        for original in sorted(source.glob("[!.]*.ipynb")):
            target, content = folder / original.name, original.read_bytes()
            known = (_digest(content), copied.get(original.name))
            if target.exists() and _digest(target.read_bytes()) not in known:
                edited.append(target)
                continue
            folder.mkdir(parents=True, exist_ok=True)
            if not target.exists() or target.read_bytes() != content:
                with replacing(target) as scratch:
                    scratch.write_bytes(content)
            copied[original.name] = _digest(content)
        ledger.write_text(json.dumps(copied, indent=1), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot copy the notebooks to {folder}: {error.strerror}") from None
    return edited


def open_lab(folder: Path, jupyter_flags: Sequence[str]) -> int:
    """Become JupyterLab, so that Ctrl-C and other signals reach it directly."""
    command = [sys.executable, "-m", "jupyterlab", str(folder.resolve()), *jupyter_flags]
    # So that `!rescore ...` works in a cell even if the environment was never activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": path}
    if sys.platform == "win32":  # It has no true exec.
        return subprocess.call(command, env=environment)
    sys.stdout.flush()
    os.execve(sys.executable, command, environment)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

"""Copy the notebooks to a folder of the user's, and open JupyterLab there."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rescore.common import InputError, bundled, replacing
from rescore.labs import BUNDLED_LABS, handouts

_GUIDE = "00_start.ipynb"
_MANIFEST = ".rescore-notebooks.json"


def copy_notebooks(folder: Path) -> list[Path]:
    """The notebooks, and the labs as students get them. Gives the edited files, which stay."""
    source = bundled("notebooks")
    if folder.resolve() == source:
        return []
    files = {path.name: path.read_bytes() for path in sorted(source.glob("[!.]*.ipynb"))}
    labs = handouts(BUNDLED_LABS)
    return _install(files | {f"labs/{name}": content for name, content in labs.items()}, folder)


def copy_handouts(files: Mapping[str, bytes], folder: Path, sources: Sequence[Path]) -> list[Path]:
    """The labs alone. Gives the edited files, which stay."""
    if folder.resolve() in (bundled("notebooks", "labs"), *sources):
        raise InputError(f"{folder} holds the labs' source; name another folder")
    return _install(files, folder)


def report_kept(paths: Sequence[Path]) -> None:
    for path in paths:
        print(f"Kept your {path}; delete it to get this release's copy.", file=sys.stderr)


def open_lab(folder: Path, jupyter_flags: Sequence[str]) -> int:
    """Become JupyterLab, so that Ctrl-C and other signals reach it directly."""
    command = [sys.executable, "-m", "jupyterlab", str(folder.resolve()), *jupyter_flags]
    if not any("default_url" in flag for flag in jupyter_flags):
        command.append(f"--LabApp.default_url=/lab/tree/{_GUIDE}")
    # So that `!rescore ...` works in a cell even if the environment was never activated.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    environment = os.environ | {"PATH": path}
    if sys.platform == "win32":  # It has no true exec.
        return subprocess.call(command, env=environment)
    sys.stdout.flush()
    os.execve(sys.executable, command, environment)


def _install(files: Mapping[str, bytes], folder: Path) -> list[Path]:
    """Add what is missing and renew what is untouched."""
    manifest, copied, edited = folder / _MANIFEST, dict[str, str](), []
    with suppress(OSError, ValueError, TypeError):  # With no manifest, every difference is an edit.
        copied = dict(json.loads(manifest.read_text(encoding="utf-8")))
    try:
        for name, content in files.items():
            target, known = folder / name, (_digest(content), copied.get(name))
            if target.exists() and _digest(target.read_bytes()) not in known:
                edited.append(target)
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            if not target.exists() or target.read_bytes() != content:
                with replacing(target) as scratch:
                    scratch.write_bytes(content)
            copied[name] = _digest(content)
        manifest.write_text(json.dumps(copied, indent=1), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot copy the notebooks to {folder}: {error.strerror}") from None
    return edited


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

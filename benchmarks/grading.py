"""Time a class: `python benchmarks/grading.py [STUDENTS] [LAB...]`.

Every student answers every task, and wrongly where that is a number. The check of a wrong number
solves just what that of the right one does.
"""

import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from rescore.cli import main
from rescore.labs import BUNDLED_LABS, Lab, read_roster
from rescore.labs._answers import MIME_TYPE

# The tasks whose check solves only for an answer of the right kind.
CHOICES: dict[str, dict[int, Any]] = {
    "hosting": {5: 4, 6: "24"},
    "hardening": {5: ["5-6", "23-24", "24-25", "30-31"]},
    "siting": {5: ["738"], 6: "731-741"},
    "islanding": {6: 5},
    "portfolio": {5: ["3-4", "6-7"]},
}


def time_a_class(study: str, count: int, folder: Path) -> str:
    (roster := folder / "class.csv").write_text("\n".join(["id", *map(str, range(count))]))
    flags, started = [str(folder), "--roster", str(roster), "--lab", study], time.monotonic()
    main(["handouts", *flags])
    handed_s = time.monotonic() - started
    answers = {str(n): {"at": 0, "answer": CHOICES.get(study, {}).get(n, 1)} for n in range(1, 7)}
    for student in read_roster(roster):
        notebook = json.loads((path := folder / student.folder / f"{study}.ipynb").read_bytes())
        record = Lab(study, student.seed(None))._record(answers)
        notebook["cells"][-1]["outputs"] = [{"data": {MIME_TYPE: record}}]
        path.write_text(json.dumps(notebook))
    started = time.monotonic()
    main(["grade", *flags, "--out", str(folder / "grades.csv"), "--quiet"])
    return f"| {study} | {count} | {handed_s:.1f} | {time.monotonic() - started:.0f} |"


if __name__ == "__main__":
    for name in sys.argv[2:] or BUNDLED_LABS:
        with tempfile.TemporaryDirectory() as scratch:
            print(time_a_class(name, int([*sys.argv, "40"][1]), Path(scratch)), flush=True)

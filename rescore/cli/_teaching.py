"""The commands of a course: hand the labs out, and grade what comes back."""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rescore.common import InputError, require_writable


def add_commands(command: Callable[..., Any]) -> None:
    def course_flags(add: Any, graded: bool) -> None:
        add("--roster", required=graded, metavar="FILE.csv", help="the students, by id or name")
        default = "those that are found" if graded else "all six"
        about = f"a study, or your own lab's FILE.py; may be repeated; default: {default}"
        add("--lab", action="append", default=[], metavar="LAB", help=about)
        add("--seed", metavar="TEXT", help="gives a class other numbers, as --seed 2027")
        add("--encoding", help="of a roster that is not Unicode, as cp1252")

    add = command(handouts, reports=False)
    add("folder", help="where the labs go; with a roster, in a folder for each student")
    add("--instructor", action="store_true", help="with solutions and teaching notes")
    add("--nbgrader", action="store_true", help="as the sources of an nbgrader course")
    course_flags(add, graded=False)
    add = command(grade)
    add("folder", help="where the returned notebooks are, under any names")
    add("--out", default="grades.csv", metavar="FILE.csv", help="default: %(default)s")
    course_flags(add, graded=True)
    add("--workers", type=int, metavar="N", help="local processes; default: one for each core")
    add("--quiet", action="store_true", help="show no progress")


def handouts(arguments: argparse.Namespace) -> int:
    """write the classroom labs, for students or for their instructor"""
    from rescore import labs
    from rescore.cli._jupyter import copy_handouts, report_kept

    folder, chosen = Path(arguments.folder).expanduser(), arguments.lab or labs.BUNDLED_LABS
    kind = "instructor" if arguments.instructor else "student"
    if arguments.nbgrader:
        if arguments.roster or arguments.instructor:
            raise InputError(
                "--nbgrader writes one source for the whole class, and nbgrader makes the versions "
                "from it; leave out --roster and --instructor"
            )
        files, told = labs.nbgrader_sources(chosen, arguments.seed), "The nbgrader course is"
    elif arguments.roster:
        roster = labs.read_roster(Path(arguments.roster).expanduser(), arguments.encoding)
        files = labs.class_handouts(chosen, roster, arguments.instructor, arguments.seed)
        told = f"The {kind} labs for a class of {len(roster)} are"
    else:
        files = labs.handouts(chosen, arguments.instructor, arguments.seed, alone=True)
        told = f"The {kind} labs are"
    own = [Path(each).expanduser().resolve().parent for each in chosen if each.endswith(".py")]
    report_kept(copy_handouts(files, folder, own))
    print(f"{told} in {folder}")
    return 0


def grade(arguments: argparse.Namespace) -> int:
    """mark the answers that a class's notebooks record, without running their code"""
    from rescore import labs

    table, listed = (Path(each).expanduser() for each in (arguments.out, arguments.roster))
    roster = labs.read_roster(listed, arguments.encoding)
    if table.suffix.lower() != ".csv":
        raise InputError(f"--out {table}: the marks are a table; end its name in .csv")
    require_writable(table)
    grades, strays = labs.grade(
        Path(arguments.folder).expanduser(),
        roster,
        arguments.lab,
        arguments.seed,
        arguments.workers,
        None if arguments.quiet else lambda count: print(count, file=sys.stderr),
    )
    pages, statuses = labs.write_grades(grades, table), Counter(each.status for each in grades)
    troubles = [
        f"{each.student.id}, {each.lab}: {each.status}; {'; '.join(each.notes)}"
        for each in grades
        if each.notes
    ]
    if arguments.json:
        files = {"table": str(table), "feedback": str(pages)}
        print(json.dumps(files | {"statuses": statuses, "problems": troubles + strays}))
    else:
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        # A student chose the files' names, which must not steer the terminal.
        for line in (f"Notebooks: {counts}.", *troubles, *strays):
            print("".join(c if c.isprintable() else " " for c in line))
        print(f"The marks are in {table}, and each student's feedback is in {pages}")
    return int("not judged" in statuses)

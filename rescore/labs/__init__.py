"""The classroom labs, and what you need to write one of your own."""

from rescore.labs._by_hand import (
    Situation as Situation,
    moment_of as moment_of,
    operate as operate,
    operated_in as operated_in,
    situation_of as situation_of,
    untouched as untouched,
    with_faulted as with_faulted,
)
from rescore.labs._drawing import Draw
from rescore.labs._feedback import write_grades as write_grades
from rescore.labs._grading import grade as grade
from rescore.labs._handouts import class_handouts as class_handouts, handouts as handouts
from rescore.labs._judging import names, near, number, require, same, solved
from rescore.labs._lab import BUNDLED_LABS as BUNDLED_LABS, Lab, Mark
from rescore.labs._nbgrader import nbgrader_sources as nbgrader_sources
from rescore.labs._roster import read_roster as read_roster

__all__ = ["Draw", "Lab", "Mark", "names", "near", "number", "require", "same", "solved"]

"""HiGHS, SCIP and GLPK behind one call. Nothing here knows about power systems."""

from rescore.solvers._outcome import Outcome, Progress
from rescore.solvers._pyomo import export_model, solve_model

__all__ = ["Outcome", "Progress", "export_model", "solve_model"]

"""Every result table and figure of the papers, and the ledger that sets ours beside theirs."""

from rescore.papers._printed import published_plan as published_plan
from rescore.papers._reproduce import reproduce as reproduce

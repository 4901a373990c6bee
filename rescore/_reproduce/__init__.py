"""Every result table and figure of the papers, and the ledger that sets ours beside theirs."""

"""Restoration without a solver, for a first plan. It never gives a bound."""

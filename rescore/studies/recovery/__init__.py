"""Recoverability by new generators, storage and switching (Home-Ortiz et al.)."""

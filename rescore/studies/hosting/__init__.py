"""PV hosting capacity under faults (Home-Ortiz et al. 2022)."""

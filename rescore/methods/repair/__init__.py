"""Purchases against storms that crews repair: a search over a quick evaluation of each storm."""

"""For microgrids: try the sites in turn, and restore each fault alone."""

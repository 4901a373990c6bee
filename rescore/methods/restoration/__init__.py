"""For switching in every period: branch on the purchases, and search each fault alone."""

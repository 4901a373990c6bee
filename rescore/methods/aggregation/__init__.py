"""For costs by the hour: choose the purchases on a few merged operating points."""

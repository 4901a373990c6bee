"""Where the periods, scenarios and faults of a case come from. Each is a kind of `Case`."""

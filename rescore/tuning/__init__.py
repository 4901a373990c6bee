"""Many solves as one: sweeps, trade-offs and stress tests. Private; `rescore` has their names."""

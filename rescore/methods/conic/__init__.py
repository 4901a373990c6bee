"""For conic losses: branch and bound on a few merged periods, with true cones."""

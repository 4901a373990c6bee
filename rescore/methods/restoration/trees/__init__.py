"""One hard fault's day, solved as a choice of trees in each period."""

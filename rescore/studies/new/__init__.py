"""A first case for a user's own feeder."""

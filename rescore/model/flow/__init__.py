"""The power flow at one operating point: lossless, with losses in segments, or conic."""

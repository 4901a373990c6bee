"""One module for each kind of feeder file. Each fills a `Draft`."""

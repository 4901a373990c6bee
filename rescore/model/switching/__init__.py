"""Which buses are live and which lines carry power, and how that may change in a day."""

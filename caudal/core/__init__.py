"""What every other part builds on: the calendar, units, immutable values and digests."""

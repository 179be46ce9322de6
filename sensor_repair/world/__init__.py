"""Where a robot can go and drop: the datum, maps and travel distances. Start at `ground`."""

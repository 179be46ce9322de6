"""The datum, maps, elevation, and where a robot can go and drop. Start at `traversability`."""

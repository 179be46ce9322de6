"""A local search that puts relays anywhere in the plane. Start at `large_neighbourhood`."""

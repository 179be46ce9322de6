"""A count of relays that no placement in the plane can go below. Start at `lower_bound`."""

"""The most that a given number of relays can serve. Start at `search`."""

"""Tours and reload trips. Start at `route`."""

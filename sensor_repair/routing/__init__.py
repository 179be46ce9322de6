"""Tours, trips and the order that reconnects soonest. Start at `stops`."""

"""One thin file an executable. Start at `monitor_node`."""

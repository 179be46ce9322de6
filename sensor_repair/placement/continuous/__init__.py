"""Our own search in the plane, and its lower bound. Start at `best`."""

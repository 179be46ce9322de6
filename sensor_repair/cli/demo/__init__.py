"""`sensor-repair demo`: real nodes repair a simulated network. Start at `command`."""

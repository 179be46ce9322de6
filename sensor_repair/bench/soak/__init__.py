"""The whole loop on a simulated clock, many times over. Start at `command`."""

"""The placement problem, and the algorithms that solve it. Start at `problem`."""

"""When to plan, and on what. Start at `machine`."""

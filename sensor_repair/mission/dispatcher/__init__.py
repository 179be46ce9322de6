"""From an approved plan to drives and drops. Start at `machine`."""

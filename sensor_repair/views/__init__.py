"""Pictures, the report, and results in words. Start at `picture`."""

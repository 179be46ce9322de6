"""Who hears whom: the one place that decides it. Start at `model`."""

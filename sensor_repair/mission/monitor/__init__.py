"""From reports to a verdict on the network. Start at `machine`."""

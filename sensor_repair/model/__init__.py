"""The network with its roles, and the context of one solve. Start at `network`."""

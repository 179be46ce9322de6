"""Transports and feeds: how reports come in from a mesh. Start at `feed`."""

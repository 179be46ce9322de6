"""Relays among sites, for any link model. Start at `best`."""

"""Damage, the mote field, and the whole loop in one process. Start at `loop`."""

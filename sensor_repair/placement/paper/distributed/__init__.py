"""The distributed algorithm: one agent a mote, sharing only messages. Start at `agent`."""

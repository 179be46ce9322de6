"""Readers and writers; nothing here draws. Start at `network_file`."""

"""What carries the relays, behind one interface. Start at `interface`."""

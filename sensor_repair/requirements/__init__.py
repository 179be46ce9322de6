"""What a network must survive, and whether it does. Start at `requirement`."""

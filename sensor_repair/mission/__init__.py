"""Three state machines that are handed the time, and what they share. Start at `site`."""

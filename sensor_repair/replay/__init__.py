"""The monitor over a recording, on the recording's clock. Start at `player`."""

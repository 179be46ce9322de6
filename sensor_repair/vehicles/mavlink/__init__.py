"""A live ArduPilot or PX4, with its pilot in charge. Start at `autopilot`."""

"""Whether a network meets a requirement, and where it is weak. Start at `verdict`."""

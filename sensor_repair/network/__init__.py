"""Motes, and the exact connectivity test of their graph. Start at `connectivity`."""

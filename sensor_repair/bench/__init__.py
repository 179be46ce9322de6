"""Benchmarks, and the paper's experiments. Start at `comparison`."""

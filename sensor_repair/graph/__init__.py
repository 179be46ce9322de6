"""Disjoint paths and vertex cuts; it knows no radios. Start at `vertex_connectivity`."""

"""The bound under the guarantee "gateway", whose argument is in docs/bound.md.

A barrier's lengths are in ranges. With no hop limit, the limit is 0 and a link takes no hops.
"""

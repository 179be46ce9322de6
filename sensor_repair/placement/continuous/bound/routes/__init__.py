"""The bound under guarantee "gateway", as argued in docs/design/bound.md. Start at `program`.

A barrier's lengths are in ranges. With no hop limit, the limit is 0 and a link takes no hops.
"""

"""Distance-layer inequalities, the part of the bound that spans long gaps. Start at `program`.

A layer is a band of land, one range wide, in which every chain of relays between two sets of motes
has a relay. docs/design/bound.md gives the argument.
"""

"""People's files of positions and links. Start at `loading`.

Each format becomes a `Table` (`loading` picks the parser). From there one path serves all:
`columns` and `axes` find what each column means, `cells` reads values, `planar` and `geographic`
make positions of them, and `motes` and `links` turn rows into a network, whose
`roles` are read last.
"""

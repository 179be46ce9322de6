"""People's files of positions and links. Start at `loading`.

`loading` picks one of the `parsers` to make a `Table` of a file. From there one path serves all.
`vocabulary` holds the headings and words, by which `headings` tells what a column means.
`motes` makes a network of the rows, with their `status`, `positions`, `ids`, `hardware` and
`roles`, and `unused` names whatever else could matter. `measurements` reads a table of links, and
`links` and `mesh_rules` give those to the motes.
"""

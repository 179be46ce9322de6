"""People's files of positions and links. Start at `loading`.

`loading` picks one of the `parsers` to make a `Table` of a file. From there one path serves all.
`vocabulary` holds the headings and words, by which `columns` and `axes` find what a column means.
`motes` makes a network of the rows, with their `status`, `positions`, `ids`, `hardware` and
`roles`, and `unused` names whatever else could matter. `links` then adds what was measured.
"""

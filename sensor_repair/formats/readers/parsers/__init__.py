"""One parser for each format, from its content to a `Table`. Start at `delimited`."""

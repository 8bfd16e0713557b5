"""Graph files: a parser for each format, and results written back on a network."""

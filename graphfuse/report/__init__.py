"""One HTML page on which to explore a fit, with no Python and no network."""

"""What differs between kinds of graph: their noise, candidates, gaps, parts and segments."""

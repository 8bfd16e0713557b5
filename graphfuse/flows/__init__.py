"""Flows on the links of a directed network: what enters a junction leaves it again."""

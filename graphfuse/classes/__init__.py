"""Class labels: what a graph and its features say of each node's class, and how much to heed it."""

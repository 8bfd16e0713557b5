"""The samplers, and the running of their chains."""

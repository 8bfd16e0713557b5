"""The models that compete for a place in the default's pool.

Importing a candidate here offers it on every graph that meets its needs.
"""

"""Fitting a graph piece by piece, and joining the fits."""

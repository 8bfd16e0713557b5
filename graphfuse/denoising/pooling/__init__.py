"""Fitting candidates side by side, and blending their fits."""

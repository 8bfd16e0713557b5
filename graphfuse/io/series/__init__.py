"""Ordered series: tracks along a genome, and instruments' readings through time."""

"""Graphs from shapes: polygons that touch, lines that meet, and the nearest points."""

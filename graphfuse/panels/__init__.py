"""Numerics on tables of nodes by times: cycles, likeness, forecasts, faults and episodes."""

"""Simulated signals, small bundled data, and downloads of the papers' data."""

from graphfuse.datasets.bundled import coffee_cup, minnesota_roads, solar_flare
from graphfuse.datasets.designs import regression
from graphfuse.datasets.moons import half_moons
from graphfuse.datasets.remote import fetch_euroroad, fetch_glioblastoma, fetch_libras, fetch_soil
from graphfuse.datasets.signals import blocks, regions

__all__ = [
    "blocks",
    "coffee_cup",
    "fetch_euroroad",
    "fetch_glioblastoma",
    "fetch_libras",
    "fetch_soil",
    "half_moons",
    "minnesota_roads",
    "regions",
    "regression",
    "solar_flare",
]

"""The solar flares in X-ray flux, with their times and classes.

Give the path of a NOAA SWPC list or JSON file. With no argument this is the flare of 7 June 2011.
"""

import sys

import graphfuse as gf
from graphfuse import datasets

found = gf.segment(sys.argv[1] if len(sys.argv) > 1 else datasets.solar_flare(), log=True, seed=0)

print(found.events().drop(columns=["lower", "upper"]).to_string())
found.plot().savefig("solar_flux.png", dpi=120)

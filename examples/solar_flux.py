"""The onset of a solar flare in X-ray flux.

Give the path of a NOAA SWPC list or JSON file. With no argument this is the flare of 7 June 2011.
"""

import sys

import graphfuse as gf
from graphfuse import datasets

found = gf.segment(sys.argv[1] if len(sys.argv) > 1 else datasets.solar_flare(), log=True, seed=0)

for band, segments in found.segments().groupby("sample"):
    rise = (segments["level"] / segments["level"].shift()).dropna()
    if len(rise):
        start = segments.loc[rise.idxmax(), "start"]
        print(
            f"{band}: {len(segments)} segments; the steepest rise, {rise.max():.1f}×, is at {start}"
        )
found.plot().savefig("solar_flux.png", dpi=120)

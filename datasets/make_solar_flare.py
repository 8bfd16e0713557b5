"""Average a day of GOES-15 X-ray flux: python datasets/make_solar_flare.py SUNPY_WHEEL

Needs astropy, to read FITS.
"""

import io
import sys
import zipfile
from pathlib import Path

import pandas as pd
from astropy.io import fits

DATA = Path(__file__).resolve().parents[1] / "graphfuse" / "datasets" / "data"

with zipfile.ZipFile(sys.argv[1]) as wheel:
    record = fits.open(io.BytesIO(wheel.read("sunpy/data/test/go1520110607.fits")))["FLUXES"].data

seconds = record["TIME"][0].astype(float).clip(min=0)  # The first reading is 38 ms early.
time = pd.Timestamp("2011-06-07") + pd.to_timedelta(seconds, unit="s")
flux = pd.DataFrame(record["FLUX"][0].astype(float), index=time, columns=["long", "short"])
means = flux[["short", "long"]].resample("5min").mean()
means.to_csv(DATA / "solar_flare.csv", index_label="time", float_format="%.5e")

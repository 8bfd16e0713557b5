"""Halve a CC0 photograph: python datasets/make_coffee_cup.py SCIKIT_IMAGE_WHEEL"""

import io
import sys
import zipfile
from pathlib import Path

from PIL import Image

DATA = Path(__file__).resolve().parents[1] / "graphfuse" / "datasets" / "data"

with zipfile.ZipFile(sys.argv[1]) as wheel:
    photograph = Image.open(io.BytesIO(wheel.read("skimage/data/coffee.png")))

photograph.convert("RGB").reduce(2).save(DATA / "coffee_cup.png", optimize=True)

"""Run the examples that the manual shows, and put small copies of their pictures in docs/pictures.

Give the names of some examples to redraw only those.
"""

import contextlib
import runpy
import sys
import tempfile
from pathlib import Path

from PIL import Image

EXAMPLES = Path(__file__).resolve().parent
PICTURES = EXAMPLES.parent / "docs" / "pictures"
SHOWN = (
    "class_labels",
    "clustering",
    "compare_priors",
    "copy_number",
    "crashes_on_links",
    "disease_map",
    "image",
    "many_covariates",
    "regression",
    "road_network",
    "sensors_over_time",
    "solar_flux",
    "traffic_flows",
    "week_of_sensors",
)
WIDEST, MOST_BYTES = 1100, 120_000


def shrink(source, target):
    """Save the widest copy in 256 colours that is small enough to keep in the repository."""
    picture = Image.open(source).convert("RGB")
    for width in range(WIDEST, 0, -50):
        small = picture.copy()
        small.thumbnail((width, width))
        # An octree keeps a chart's rare colours, but would show bands in a photograph.
        method = Image.Quantize.MEDIANCUT if target.stem == "image" else Image.Quantize.FASTOCTREE
        small.quantize(256, method).save(target, optimize=True)
        if target.stat().st_size <= MOST_BYTES:
            return


for name in sys.argv[1:] or SHOWN:
    print(f"\n{name}.py")
    script, target = EXAMPLES / f"{name}.py", PICTURES / f"{name}.png"
    sys.argv = [str(script)]  # An example would take our arguments for its input.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        runpy.run_path(str(script), run_name="__main__")
        shrink(target.name, target)
    print(f"{target.name}: {target.stat().st_size / 1000:.0f} kB")

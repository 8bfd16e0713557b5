"""Gains and losses in array CGH.

Give the path of a table, a CNVkit .cnr file or a bedGraph. With no argument a genome is simulated.
"""

import sys

import numpy as np
import pandas as pd

import graphfuse as gf


def simulated_genome():
    sizes = np.linspace(200, 50, 22).astype(int)
    chromosome = np.repeat(np.arange(1, 23), sizes)
    position = np.concatenate([np.arange(size) for size in sizes]) * 1_000_000
    log2 = np.random.default_rng(0).standard_t(4, len(position)) * 0.12
    log2[(chromosome == 3) & (position >= 90e6)] += np.log2(3 / 2)
    log2[(chromosome == 9) & (position >= 20e6) & (position < 35e6)] -= 1
    log2[(chromosome == 17) & (position >= 37e6) & (position < 42e6)] += 2
    return pd.DataFrame({"chromosome": chromosome, "position": position, "log2": log2})


found = gf.segment(sys.argv[1] if len(sys.argv) > 1 else simulated_genome(), seed=0)

segments = found.segments()
calls = ["gain_probability", "loss_probability"]
altered = segments[segments[calls].max(axis=1) > 0.95]
print(altered[["group", "start", "end", "level", *calls]].round(3).to_string())
found.plot().savefig("copy_number.png", dpi=120)

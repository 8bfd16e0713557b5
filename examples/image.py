"""A colour photograph as a camera records it in poor light, with coloured blotches of noise."""

import numpy as np
from benchmarks.detectors import demosaiced

import graphfuse as gf
from graphfuse import datasets

scene = datasets.coffee_cup()[:160, 70:230].astype(float)
noisy, clean = demosaiced(scene, np.random.default_rng(0), gain=2.5, read_sd=8.0)

fit = gf.denoise(noisy, channel_axis=-1, seed=0)

print(fit.summary())
for name, image in (("data", noisy), ("estimate", fit.mean)):
    print(f"PSNR of the {name}: {10 * np.log10(255**2 / np.mean((image - clean) ** 2)):.1f} dB")
fit.plot().savefig("image.png", dpi=120)

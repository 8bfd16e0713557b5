"""A colour photograph with added noise. The three channels share their edges."""

import numpy as np

import graphfuse as gf
from graphfuse import datasets

clean = datasets.coffee_cup()[:160, 70:230].astype(float)
noisy = clean + np.random.default_rng(0).normal(0, 25, clean.shape)

fit = gf.denoise(noisy, channel_axis=-1, seed=0)

print(fit.summary())
for name, image in (("data", noisy), ("estimate", fit.mean)):
    print(f"PSNR of the {name}: {10 * np.log10(255**2 / np.mean((image - clean) ** 2)):.1f} dB")
fit.plot().savefig("image.png", dpi=120)

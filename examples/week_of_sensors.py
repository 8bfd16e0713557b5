"""A simulated week on a road of 12 sensors, with an outage, a queue and a stuck sensor."""

from itertools import pairwise

import numpy as np
import pandas as pd

import graphfuse as gf

rng = np.random.default_rng(0)
sensors = [f"km {2 * k}" for k in range(12)]
bends = [(k, 3 * np.sin(k / 2)) for k in range(12)]
road = gf.Graph.from_edges(list(pairwise(sensors)), coordinates=bends)

# Two rush hours on weekdays, which slow some sensors more than others.
times = pd.date_range("2024-03-04", "2024-03-11 11:50", freq="10min")
hours = (times.hour + times.minute / 60).to_numpy()
rush = np.exp(-((hours - 8) ** 2)) + 0.8 * np.exp(-(((hours - 17.5) / 1.3) ** 2))
rush *= np.where(times.day_of_week < 5, 1, 0.2)
truth = pd.DataFrame(
    rng.normal(95, 3, 12) - np.outer(rush, rng.uniform(20, 40, 12)), times, sensors
)
truth.loc["2024-03-07 12:00":"2024-03-07 14:00", "km 8":"km 12"] -= 45

speeds = (truth + rng.normal(0, 4, truth.shape)).loc[:"2024-03-11 05:50"].copy()
speeds.loc["2024-03-06 06:00":"2024-03-06 11:00"] = np.nan
speeds.loc["2024-03-08 05:00":"2024-03-08 19:00", "km 18"] = 93.0

fit = gf.denoise(speeds, road, time_axis=0, horizon=36, seed=0)

print(fit.summary())
print(fit.events().to_string())
errors = fit.mean - truth
for name, part in (
    ("outage", errors["2024-03-06 06:00":"2024-03-06 11:00"]),
    ("forecast", errors[-36:]),
):
    print(f"RMS error of the {name}: {np.sqrt(np.mean(part.to_numpy() ** 2)):.1f} km/h")
fit.plot().savefig("week_of_sensors.png", dpi=120)

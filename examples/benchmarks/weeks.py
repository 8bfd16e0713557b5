"""Sensors over many days: the cost of a fit as the table grows, and false alarms among events."""

import warnings

import numpy as np
from cases import Case
from measure import measure, print_header, print_row

import graphfuse as gf

DAY = 288


def speeds(n_sensors: int, n_days: int, seed: int = 0) -> Case:
    """Return a road whose sensors have two rush hours a day."""
    rng, hours = np.random.default_rng(seed), np.arange(n_days * DAY) % DAY * 24 / DAY
    rush = np.exp(-((hours - 8) ** 2)) + 0.8 * np.exp(-(((hours - 17.5) / 1.3) ** 2))
    truth = rng.normal(62, 3, (n_sensors, 1)) - rng.uniform(12, 28, (n_sensors, 1)) * rush
    return Case(truth, 3.0, gf.Graph.chain(n_sensors))


def with_outages(y: np.ndarray, case: Case) -> np.ndarray:
    """Fit the table with a tenth of its hours hidden."""
    is_out = np.random.default_rng(1).random((len(y), y.shape[1] // 12)) < 0.1
    y = np.where(np.repeat(is_out, 12, axis=1), np.nan, y)
    return gf.denoise(y, case.graph, time_axis=1, seed=0, progress=False).mean


def _events(seed: int, *, has_trouble: bool) -> list[tuple[str, tuple[int, ...]]]:
    case = speeds(12, 7, seed)
    y = case.noisy(seed)
    if has_trouble:
        y[4:7, 3 * DAY + 150 : 3 * DAY + 168] -= 25
        y[9, 5 * DAY + 60 : 5 * DAY + 130] = y[9, 5 * DAY + 60]
    with warnings.catch_warnings(action="ignore", category=gf.GraphfuseWarning):
        events = gf.denoise(y, case.graph, time_axis=1, seed=0, progress=False).events()
    return list(zip(events["kind"], events["nodes"], strict=True))


def report(quick: bool) -> None:
    weeks = range(2 if quick else 20)
    planted = {("fall", (4, 5, 6)), ("stuck", (9,))}
    troubled = [_events(seed, has_trouble=True) for seed in weeks]
    found = sum(len(planted.intersection(events)) for events in troubled)
    false_alarms = sum(len(_events(seed, has_trouble=False)) for seed in weeks)
    print_header(
        "weeks of 12 sensors", "planted events", "found", "others", "events in quiet weeks"
    )
    print_row(len(weeks), 2 * len(weeks), found, sum(map(len, troubled)) - found, false_alarms)

    print_header("sensors × times", "seconds", "MB", "time ÷ the first's", "error ÷ the noise's")
    first = None
    for n_sensors, n_days in [(20, 3)] if quick else [(207, 7), (2070, 7), (207, 70)]:
        cost = measure(with_outages, case := speeds(n_sensors, n_days), speeds(12, 3))
        first = first or cost
        ratios = cost.seconds / first.seconds, cost.error / case.sigma**2
        print_row(f"{n_sensors:,} × {n_days * DAY:,}", cost.seconds, cost.megabytes, *ratios)

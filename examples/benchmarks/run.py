"""Run graphfuse and its peers on the same data, and print error, time, memory and ratios.

The peers are in the extra `peers`. Close other programs first: these are wall-clock times.
"""

import argparse
from importlib import import_module

# By name, so that a suite loads only what it needs.
SUITES = {
    "measured": "measured.report",
    "accuracy": "accuracy.report",
    "calibration": "calibration.report",
    "answers": "answers.report",
    "sampler": "sampler.report",
    "speed": "speed.report_default",
    "models": "speed.report_models",
    "growth": "speed.report_growth",
    "weeks": "weeks.report",
    "split": "large.report_split",
    "cluster": "large.report_cluster",
    "counts": "large.report_counts",
    "cameras": "photographs.report_noise",
    "colour": "photographs.report_speed",
    "photograph": "large.report_photograph",
    "country": "large.report_country",
    "networks": "networks.report",
    "accounts": "networks.report_accounts",
    "lasso": "speed.report_lasso",
    "startup": "speed.report_startup",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(SUITES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small cases only")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"no such suite: {', '.join(unknown)}")
    for name in arguments.suites or SUITES:
        print(f"\n## {name}")
        module, function = SUITES[name].split(".")
        getattr(import_module(module), function)(arguments.quick)

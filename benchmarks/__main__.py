"""Print the tables of accuracy and speed, on one thread."""

import argparse

import matplotlib
from threadpoolctl import threadpool_limits

from tests.support import PLANTS, plant_files, read_plant

from . import (
    accuracy,
    cliffs,
    horizon,
    scenario_tuning,
    speed,
    tasks,
    tuning,
    worst_cases,
)

plants = [read_plant(path) for path in plant_files()]
REPORTS = {
    "accuracy": [lambda: accuracy.report(plants)] if plants else [],
    "locus": [lambda: speed.report(plants)],
    "tasks": [tasks.report],
    "cliffs": [cliffs.report],
    "growth": [cliffs.report_growth],
    "horizon": [horizon.report],
    "worst": [
        *([worst_cases.report_small_plants] if plants else []),
        worst_cases.report_chain,
        worst_cases.report_find_rho,
        worst_cases.report_large_plant,
    ],
    "tuning": [
        tuning.report_tuning,
        scenario_tuning.report_all,
        tuning.report_placement,
    ],
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("--only", nargs="+", choices=REPORTS, default=REPORTS)
names = parser.parse_args().only
matplotlib.use("Agg")
if not plants:
    print(f"No benchmark plants in {PLANTS}: set LQREXT_PLANTS to measure on them.")
with threadpool_limits(1):
    for report in (report for name in names for report in REPORTS[name]):
        report()

"""Print the tables of accuracy and speed, on one thread."""

import matplotlib
from threadpoolctl import threadpool_limits

from tests.support import PLANTS, plant_files, read_plant

from . import accuracy, speed

matplotlib.use("Agg")
plants = [read_plant(path) for path in plant_files()]
with threadpool_limits(1):
    if plants:
        accuracy.report(plants)
    else:
        print(f"No benchmark plants in {PLANTS}: set LQREXT_PLANTS to measure on them.")
    print()
    speed.report_designer()
    speed.report(plants)

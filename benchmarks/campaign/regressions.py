"""Cases of the campaign that once showed a fault, stored as data for the tests.

A seed gives another plant as soon as a family of plants changes. The stored case keeps the
plant, its weights, and the state of the generator from which its check draws the rest.
To add one::

    python -m benchmarks.campaign.regressions <function> <seed>
"""

import json
import sys
from functools import cache

import control
import numpy as np
from numpy.random import Generator

from tests.support import DATA

from .cases import Case, physical_case
from .runner import Outcome, draw, judge
from .trials import CHECKS, Trial

PATH = DATA / "cases" / "regressions.json"


@cache
def _stored() -> dict[str, dict]:
    return json.loads(PATH.read_text()) if PATH.exists() else {}


def stored_trial(function: str, seed: int) -> tuple[Case, Trial]:
    """Return a stored case, and the trial of a function on it."""
    record = _stored()[f"{function} {seed}"]
    A, B, C = (np.array(record[name]) for name in "ABC")
    if "numerator" in record:
        system = control.tf(record["numerator"], record["denominator"], record["dt"])
    else:
        system = control.ss(A, B, C, 0, record["dt"])
    weights = {name: np.array(W) for name, W in record["weights"].items()}
    case = Case(record["name"], system, A, B, C, record["speed"], weights)
    rng = np.random.default_rng()
    rng.bit_generator.state = record["generator"]
    return case, CHECKS[function](case, rng)


def replay(function: str, seed: int) -> Outcome:
    """Try one function on a stored case."""
    return judge(function, seed, *stored_trial(function, seed))


def store(function: str, seed: int) -> None:
    """Add the case that a seed stands for today."""
    states = []

    def source(rng: Generator) -> Case:
        case = physical_case(rng)
        states.append(rng.bit_generator.state)
        return case

    case, _ = draw(function, seed, source)
    record = {"name": case.name, "dt": case.dt, "speed": case.speed}
    record |= {"A": case.A, "B": case.B, "C": case.C, "weights": case.weights}
    if not case.has_states:
        record |= {"numerator": case.sys.num_list, "denominator": case.sys.den_list}
    _stored()[f"{function} {seed}"] = record | {"generator": states[-1]}
    lines = [
        f'"{key}": {json.dumps(value, default=np.ndarray.tolist)}'
        for key, value in sorted(_stored().items())
    ]
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    store(sys.argv[1], int(sys.argv[2]))

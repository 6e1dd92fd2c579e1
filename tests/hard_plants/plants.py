"""Plants that several of these tests share."""

import json

import control
import numpy as np
import pytest

from tests.support import PLANTS

s = control.tf("s")


def compleib(name):
    path = PLANTS / "compleib" / "plants.json"
    if not path.exists():
        pytest.skip("no benchmark plants: set LQREXT_PLANTS")
    return tuple(np.array(json.loads(path.read_text())[name][key]) for key in "ABC")


def lags(*constants):
    return np.prod([T * s + 1 for T in constants])


def sampled_mass(dt):
    return control.ss([[1, dt], [0, 1]], [[dt * dt / 2], [dt]], [[1, 0]], 0, dt)

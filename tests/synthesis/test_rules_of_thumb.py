import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import random_plant


def test_bryson():
    Q, R = lx.bryson([2, np.inf], 0.1)
    assert_allclose(Q, np.diag([0.25, 0]))
    assert_allclose(R, [[100]])
    Q, R = lx.bryson(
        {"pitch": 0.1, "speed": 5},
        {"elevator": 0.02, "thrust": 50},
        lx.plants.aircraft(),
    )
    assert_allclose(Q, np.diag([0.04, 0, 100, 0]))
    assert_allclose(R, np.diag([0.0004, 2500]))


@pytest.mark.parametrize(
    ("x_max", "u_max", "message"),
    [
        ({"roll": 1}, 1, "'roll'"),
        (1, {"thrust": 1}, "elevator"),
        ([1, 0, 1, 1], 1, "positive"),
        ([1, 1], 1, "4 entries"),
    ],
)
def test_bryson_mistakes(x_max, u_max, message):
    with pytest.raises(lx.LqrError, match=message):
        lx.bryson(x_max, u_max, lx.plants.aircraft())


def test_find_rho_in_closed_form():
    plant = lx.plants.double_integrator()
    assert_allclose(
        lx.find_rho(plant, decay_rate=1e-3, max_speed=1e4), [(1e-16, 2.5e11)], rtol=1e-7
    )
    assert lx.find_rho(plant, damping=0.5**0.5) == [(0, np.inf)]
    assert lx.find_rho(plant, damping=0.8) == []
    assert lx.find_rho(plant, decay_rate=2, max_speed=2) == []
    with pytest.raises(lx.LqrError, match="at least one"):
        lx.find_rho(plant)


def test_find_rho_sees_a_narrow_interval_at_a_breakaway_point():
    # The poles of (s + 1) / s^2 meet at -sqrt(2) when rho = 1/4.
    ((low, high),) = lx.find_rho(control.tf([1, 1], [1, 0, 0]), decay_rate=1.4135)
    assert low < 0.25 < high < 0.251


@pytest.mark.parametrize("seed", range(6))
def test_find_rho_against_a_sweep(seed):
    A, B, C = random_plant(seed, 4, 1 + seed % 2, 2)
    plant = control.ss(A, B, C, 0).sample(0.2) if seed > 3 else control.ss(A, B, C, 0)
    locus = lx.lqr_locus_map(plant, rho=np.logspace(-5, 5, 400))
    s = np.log(locus.loci) / 0.2 if seed > 3 else locus.loci
    damping, decay = (
        np.quantile((-s.real / abs(s)).min(axis=1), 0.3),
        np.quantile(-s.real.max(axis=1), 0.3),
    )
    meets = ((-s.real >= damping * abs(s)) & (-s.real >= decay) & (abs(s) <= 20)).all(
        axis=1
    )
    intervals = lx.find_rho(plant, damping=damping, decay_rate=decay, max_speed=20)
    found = [any(a <= rho <= b for a, b in intervals) for rho in locus.rho]
    assert found == meets.tolist()

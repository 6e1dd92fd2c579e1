import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import pole_error, random_plant, random_weight


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("through_b", [False, True])
def test_estimator_locus(dt, through_b):
    A, B, C = random_plant(0, 4, 2, 3)
    G = B if through_b else np.eye(4)
    QN, RN = random_weight(1, G.shape[1]), random_weight(2, 3)
    locus = lx.lqe_locus_map(
        (A, B, C), QN, RN, G=B if through_b else None, rho=[0.1], dt=dt
    )
    noise = G @ QN @ G.T
    peer = control.dlqe if dt else control.lqe
    L, _, E = peer(A, np.eye(4), C, (noise + noise.T) / 2, 0.1 * RN, method="scipy")
    assert pole_error(locus.loci[0], E) < 1e-9
    assert_allclose(locus.gain(0.1), L, rtol=1e-8)


def test_mistakes_are_named_in_the_terms_of_a_filter():
    with pytest.raises(lx.LqrError, match="not detectable.*s = 1"):
        lx.lqe_locus_map((np.diag([1, -1]), [1, 1], [0, 1]))
    with pytest.raises(lx.LqrError, match="QN does not excite"):
        lx.lqg_margins(lx.plants.double_integrator(), QN=[1, 0])
    with pytest.raises(lx.LqrError, match="RN is singular"):
        lx.lqe_locus_map(lx.plants.doyle(), RN=0)


@pytest.mark.parametrize("q", [1, 100, 1e4])
def test_doyle_example_loses_its_margins(q):
    W, f = q * np.ones((2, 2)), 2 + np.sqrt(4 + q)
    design = lx.lqg_margins(lx.plants.doyle(), W, 1, W, 1)
    assert design.guaranteed is None
    assert_allclose(design.K, [[f, f]])
    assert_allclose(design.L, [[f], [f]])
    # The constant term of the characteristic polynomial is 1 + (1 - c) f^2.
    assert design.achieved.gain[1] == pytest.approx(1 + 1 / f**2, rel=1e-10)
    assert design.achieved.gain[0] > 1 - 1 / f


@pytest.mark.parametrize("dt", [0, 1])
def test_lqg_loop_separates(dt):
    A, B, C = random_plant(1, 3, 2)
    plant = control.ss(A, B, C, [[0.3, 0], [0.1, -0.2]], dt)
    design = lx.lqg_margins(plant, Q=1)
    poles = [*np.linalg.eigvals(A - B @ design.K), *np.linalg.eigvals(A - design.L @ C)]
    assert pole_error(control.feedback(plant, design.controller).poles(), poles) < 1e-7
    assert_allclose(design.loop(2j), design.controller(2j) @ plant(2j))


def test_recovery():
    plant = control.ss(control.tf([1, 2], [1, 4, 3]))
    recovery = lx.ltr(plant, Qy=2800, q=[0, 100, 1e6])
    assert np.all(np.diff(recovery.mismatch) < 0)
    target, loop = recovery.target.loop, recovery.designs[-1].loop
    assert_allclose(loop([1j, 10j]), target([1j, 10j]), rtol=1e-3)
    x = 1j * np.logspace(-2, 5, 3000)
    ratio = (1 + target(x)) / (1 + recovery.designs[1].loop(x))
    assert abs(ratio - 1).max() == pytest.approx(recovery.mismatch[1], rel=1e-3)


@pytest.mark.parametrize(
    ("sys", "message"),
    [
        (control.tf([1, -2], [1, 4, 3]), "unstable zero, at s = 2"),
        (random_plant(0, 3, 2, 1), "fewer independent outputs"),
        (control.tf([1, 0.5], [1, -1, 0.2], 1), "a sample late"),
    ],
)
def test_recovery_warns_when_it_cannot_succeed(sys, message):
    with pytest.warns(lx.AccuracyWarning, match=message):
        assert lx.ltr(sys).mismatch[-1] > 0.01

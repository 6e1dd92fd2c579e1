"""The kernels of the frequency domain, against closed forms and brute force."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from control_lqrext.numerics.frequency.axis_zeros import (
    about_shift,
    kronecker_zeros,
    shifts_for,
)
from control_lqrext.numerics.frequency.closed_loop import ClosedLoop
from control_lqrext.numerics.frequency.crossings import (
    careful_crossovers,
    critical_factors,
    least_return_difference,
    phase_limits,
)
from control_lqrext.numerics.frequency.crossovers import Crossovers, quick_crossovers
from control_lqrext.numerics.frequency.eigenloci import (
    eigenloci,
    stability_border,
    stable_factors,
)
from control_lqrext.numerics.frequency.gain_limits import gain_limit
from control_lqrext.numerics.frequency.level_sets import peak_gain
from control_lqrext.numerics.frequency.sampled_delay import DelaySearch
from control_lqrext.numerics.systems.system import System
from control_lqrext.numerics.systems.timebase import Timebase

CONTINUOUS = Timebase()


def system(*matrices):
    return System(*(np.atleast_2d(np.array(X, float)) for X in matrices))


# 2 / (s + 1)^3 is -1/4 at sqrt(3), and has magnitude one at CROSSOVER.
TRIPLE_LAG = system(np.eye(3, k=1) - np.eye(3), [[0], [0], [1]], [2, 0, 0], 0)
CROSSOVER = np.sqrt(2 ** (2 / 3) - 1)
LAG = np.pi - 3 * np.arctan(CROSSOVER)


def value(loop, s):
    A, B, C, D = loop
    return C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D


def closed_poles(loop, factor=1):
    A, B, C, D = loop
    gain = factor * np.linalg.solve(np.eye(len(D)) + factor * D, C)
    return np.linalg.eigvals(A - B @ gain).astype(complex)


def closed(loop, time=CONTINUOUS):
    return ClosedLoop(loop, time, closed_poles(loop), np.full(loop.n, 1e-15))


def random_loop(dt, n=4):
    """A stable 2 x 2 loop with feedthrough, whose gain is too small to destabilize it."""
    rng = np.random.default_rng(1)
    A, B, C, D = (rng.normal(size=shape) for shape in [(n, n), (n, 2), (2, n), (2, 2)])
    A = 0.3 * A / np.sqrt(n) - (0 if dt else 1) * np.eye(n)
    return System(A, B / n, C / 2, D / 10)


# The closed loop


@pytest.mark.parametrize("n", [4, 70])
@pytest.mark.parametrize("dt", [0, 0.1])
def test_complementary_sensitivity_along_the_boundary(dt, n):
    loop = random_loop(dt, n)
    closed_loop = closed(loop, Timebase(dt))
    frequency = np.array([0, 0.7, 20])
    points = np.exp(1j * frequency * dt) if dt else 1j * frequency
    L = np.array([*(value(loop, s) for s in points), value(loop, -1) if dt else loop.D])
    w = closed_loop.warped(frequency)
    expected = L @ np.linalg.inv(np.eye(2) + L)
    assert_allclose(closed_loop.at(np.append(w, np.inf)), expected, rtol=1e-11)
    assert_allclose(value(closed_loop.T, 1j * w[1]), expected[1], rtol=1e-11)
    assert_allclose(closed_loop.frequency(w), frequency)


def test_a_channel_has_the_other_loops_closed():
    loop = random_loop(0)
    channel = closed(loop).channel(1)
    L = value(loop, 2j)
    expected = L[1, 1] - L[1, 0] * L[0, 1] / (1 + L[0, 0])
    assert_allclose(value(channel.opened, 2j), [[expected]])
    assert_allclose(channel.at(np.array([2.0])), [[[expected / (1 + expected)]]])


def test_the_scatter_of_a_multiple_pole_is_not_taken_for_an_error_of_the_response():
    loop = TRIPLE_LAG._replace(C=np.zeros((1, 3)))
    scattered = ClosedLoop(loop, CONTINUOUS, -np.ones(3, complex), np.full(3, 1e-5))
    assert scattered.noise < 1e-14


# Zeros on the axis, and the peak gain


def test_a_system_about_a_shift_keeps_its_values():
    G = random_loop(0)
    direct, mirrored = about_shift(G, 3.0)
    s = 0.5 + 2j
    assert_allclose(value(direct, 1 / (s - 3)), value(G, s))
    assert_allclose(value(mirrored, 1 / (s - 3)), value(G, -s))


def test_each_band_gets_a_shift_that_is_no_mirrored_pole():
    poles = -np.array([1, 1.2345 * 2, 4, 1e7])
    slow, fast = shifts_for(poles, 1e3)
    assert 1.05 * 1.2345 * 2 < slow < 4
    assert 1e7 < fast < 2e7


@pytest.mark.parametrize(
    ("sign", "offset", "w"), [(-1, 0, np.sqrt(3)), (1, 1, CROSSOVER)]
)
def test_kronecker_zeros_are_the_phase_and_gain_crossovers(sign, offset, w):
    loop = closed(TRIPLE_LAG)
    assert np.abs(kronecker_zeros(loop.T, loop.poles, sign, offset) - w).min() < 1e-7


@pytest.mark.parametrize("damping", [0.5, 1e-2, 1e-5])
def test_the_peak_of_a_resonance(damping):
    G = system([[0, 1], [-1, -2 * damping]], [[0], [1]], [1, 0], 0)
    peak, w = peak_gain(G, np.linalg.eigvals(G.A))
    assert_allclose(peak, 1 / (2 * damping * np.sqrt(1 - damping**2)), rtol=1e-10)
    assert_allclose(w, np.sqrt(1 - 2 * damping**2), rtol=1e-5)


def test_a_peak_at_either_end_is_named_exactly():
    poles = np.array([-1 + 0j])
    assert peak_gain(system(-1, 1, 1, 0), poles) == (1, 0)
    assert peak_gain(system(-1, 1, -1, 1), poles) == (1, np.inf)


def test_the_higher_of_two_peaks_that_are_six_decades_apart():
    # The first grid comes nearer to the top of the sharp peak, which is the lower one.
    def resonance(speed, damping, height):
        gain = height * 2 * damping * np.sqrt(1 - damping**2)
        A = speed * np.array([[0, 1], [-1, -2 * damping]])
        return system(A, [[0], [speed]], [gain, 0], 0)

    parts = zip(resonance(1, 0.3, 1.00001), resonance(1e6, 1e-3, 1))
    G = System(*(scipy.linalg.block_diag(*pair) for pair in parts))
    assert_allclose(peak_gain(G, np.linalg.eigvals(G.A)).value, 1.00001, rtol=1e-10)


def test_the_least_weighted_return_difference():
    loop = random_loop(0)
    scale = np.diag([1.0, 5.0])
    least, w = least_return_difference(closed(loop), np.linalg.inv(scale), scale)

    def sigma(frequency):
        L = loop.D if np.isinf(frequency) else value(loop, 1j * frequency)
        return scipy.linalg.svdvals(scale @ (np.eye(2) + L) @ np.linalg.inv(scale))[-1]

    assert_allclose(least, sigma(w))
    assert least <= min(map(sigma, np.geomspace(1e-2, 1e2, 200)))


# Crossovers


def test_the_margins_of_a_triple_lag():
    loop = closed(TRIPLE_LAG)
    assert np.abs(critical_factors(loop) - 4).min() < 1e-6
    phase, delay = phase_limits(loop)
    assert_allclose(phase, [np.degrees(LAG), CROSSOVER], rtol=1e-10)
    assert_allclose(delay, [LAG / CROSSOVER, CROSSOVER], rtol=1e-10)


def test_a_loop_that_never_rolls_off_stands_no_delay():
    _, delay = phase_limits(closed(system(-1, 1, 1, 2)))
    assert delay == (0, np.inf)


def test_a_lead_limits_the_phase_but_takes_a_long_delay():
    crossovers = Crossovers(np.array([0, 1.0, 2.0]), np.array([2, -0.1, 1.0]))
    assert_allclose(crossovers.phase_margin(), [np.degrees(0.1), 1])
    assert_allclose(crossovers.delay_margin(), [0.5, 2])


@pytest.mark.parametrize("dt", [0, 0.5])
def test_crossovers_of_coupled_integrators(dt):
    # The eigenvalues of L are g / s, or g / (z - 1), for each of the gains g.
    time = Timebase(dt)
    gains = np.array([0.2, 0.9])
    V = np.array([[1.0, 2.0], [-1.0, 3.0]])
    loop = system(
        time.dc_point * np.eye(2), V * gains, np.linalg.inv(V), np.zeros((2, 2))
    )
    angles = 2 * np.arcsin(gains / 2)
    frequency = angles / dt if dt else gains
    lag = (np.pi - angles) / 2 if dt else np.full(2, np.pi / 2)

    (quick,) = quick_crossovers(loop.A[None], loop.B[None], loop.C[None], time)
    for found in (quick, careful_crossovers(closed(loop, time))):
        nearest = np.abs(found.frequency[:, None] - frequency).argmin(axis=1)
        assert set(nearest) == {0, 1}
        assert_allclose(found.frequency, frequency[nearest], rtol=1e-10)
        assert_allclose(found.lag, lag[nearest], rtol=1e-10)


def test_quick_crossovers_leave_a_loop_without_any_undecided():
    A = -np.ones((2, 1, 1))
    low, high = quick_crossovers(A, -A, np.array([[[0.5]], [[2.0]]]), CONTINUOUS)
    assert low is None
    assert_allclose(high, [[np.sqrt(3)], [2 * np.pi / 3]])


# Gain limits


def limit_of(loop, time, critical, sign):
    def poles(factors):
        values = np.array([closed_poles(loop, factor) for factor in factors])
        return values, np.full(values.shape, 1e-14)

    return gain_limit(poles, lambda _: poles, time, np.array(critical, float), sign)


@pytest.mark.parametrize("critical", [[4], [], [0.3, 1.5, 3.9, 70]])
def test_a_gain_limit_does_not_depend_on_its_candidates(critical):
    limit = limit_of(TRIPLE_LAG, CONTINUOUS, critical, 1)
    assert_allclose([limit.value, limit.frequency], [4, np.sqrt(3)], rtol=1e-10)
    assert limit.error < 1e-9


def test_both_gain_limits_of_an_unstable_discrete_plant():
    # The pole 2 - 2c leaves through z = 1 at c = 1/2, and through z = -1 at c = 3/2.
    loop = system(2, 1, 2, 0)
    assert_allclose(limit_of(loop, Timebase(1), [0.5, 1.5], -1)[:2], [0.5, 0])
    assert_allclose(limit_of(loop, Timebase(1), [0.5, 1.5], 1)[:2], [1.5, np.pi])


def test_a_pole_that_changes_sides_through_infinity():
    limit = limit_of(system(-1, 1, 1, -0.3), CONTINUOUS, [3.3], 1)
    assert_allclose(limit[:2], [1 / 0.3, np.inf], rtol=1e-10)


def test_no_gain_limit():
    loop = system(-1, 1, 1, 0)
    assert [limit_of(loop, CONTINUOUS, [], sign).value for sign in (-1, 1)] == [
        0,
        np.inf,
    ]


# Eigenloci


@pytest.mark.parametrize("dt", [0, 0.1])
def test_stable_factors_agree_with_the_poles(dt):
    time = Timebase(dt)
    loop = random_loop(dt)
    factors = np.geomspace(0.2, 30, 12)[:, None] * np.exp(1j * np.linspace(-3, 3, 11))
    growth = np.array([time.growth(closed_poles(loop, c)).max() for c in factors.flat])
    is_clear = np.abs(growth) > 0.03
    is_stable = stable_factors(eigenloci(closed(loop, time)), factors).ravel()
    assert 0 < is_stable.sum() < factors.size
    assert np.array_equal(is_stable[is_clear], growth[is_clear] < 0)


def test_each_eigenlocus_stays_on_its_own_curve():
    V = np.array([[1.0, 2.0], [-1.0, 3.0]])
    loci = eigenloci(closed(system(np.diag([-1, -10]), V.T, np.linalg.inv(V.T), 0 * V)))
    # The eigenvalues of L are 1 / (s + 1) and 1 / (s + 10).
    offsets = 1 / loci.open_loop[:-1] - 1j * loci.w[:-1, None]
    assert_allclose(offsets, np.tile(offsets[0], (len(offsets), 1)), rtol=1e-6)
    assert_allclose(np.sort(offsets[0]), [1, 10])


def test_the_border_leaves_out_factors_between_unstable_regions():
    loci = eigenloci(closed(TRIPLE_LAG))
    factors, is_limit = stability_border(loci, 0.01)
    w = loci.w[:, None]
    assert_allclose(factors[w < 100], -((1 + 1j * w[w < 100]) ** 3) / 2)
    assert is_limit[w < 1.7].all()
    assert not is_limit[(w > 1.8) & (w < 100)].any()


# The delay margin under a hold


def late_integrator(gain, fractions):
    """The loops of x' = u under u = -gain x, late by fractions of a unit sample."""
    A = np.array([[[1, f], [0, 0]] for f in fractions], float)
    B = np.array([[[1 - f], [1]] for f in fractions], float)
    C = np.tile([[gain, 0.0]], (len(A), 1, 1))
    return System(A, B, C, np.zeros((len(A), 1, 1)))


@pytest.mark.parametrize(("gain", "samples"), [(1.9, 0), (0.7, 1), (0.05, 30)])
def test_the_delay_that_destabilizes_a_sampled_integrator(gain, samples):
    def pole(f):
        # L = gain ((1 - f) z + f) / (z^(samples + 1) (z - 1)).
        open_loop = np.append([1, -1], np.zeros(samples + 1))
        roots = np.roots(np.polyadd(open_loop, [gain * (1 - f), gain * f]))
        return roots[np.abs(roots).argmax()]

    fraction = brentq(lambda f: abs(pole(f)) - 1, 0, 1)
    search = DelaySearch(
        lambda fractions: late_integrator(gain, fractions),
        lambda loops: quick_crossovers(loops.A, loops.B, loops.C, Timebase(1)),
        positions=np.array([0, 0.3, 0.7, 1]),
        start=(0, 0.0),
    )
    expected = [samples, fraction, abs(np.angle(pole(fraction)))]
    assert_allclose(search.first_limit(), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("gain", "expected"), [(0.8, (0, 0.25, np.pi)), (0.1, (np.inf, 0, 0))]
)
def test_a_real_pole_that_leaves_through_minus_one(gain, expected):
    # L = gain (1 + f) / z has the pole -gain (1 + f). Crossovers are kept out of it.
    def loops_at(fractions):
        zeros = np.zeros((len(fractions), 1, 1))
        return System(zeros, zeros + 1, gain * (1 + fractions[:, None, None]), zeros)

    def no_crossovers(loops):
        return [Crossovers(np.empty(0), np.empty(0))] * len(loops.A)

    search = DelaySearch(loops_at, no_crossovers, np.array([0, 0.5, 1]), (0, 0.0))
    assert_allclose(search.first_limit(), expected)

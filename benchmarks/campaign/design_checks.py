"""Checks of the forms of a plant, of designs, and of the searches for weights."""

import warnings

import control
import flint
import numpy as np
import scipy.linalg
from flint import arb_mat
from numpy.random import Generator

import control_lqrext as lx

from . import exact
from .cases import Case
from .exact_margins import true_margins
from .families import between
from .trials import Trial, check, is_solvable, matrix_error, pole_error, state_weight

# Step figures are promised to four digits, and a campaign counts six.
FOUR_DIGITS = 1e-2


def _is_small(case: Case) -> bool:
    return case.has_states and case.B.size <= 24


def _design_error(found: tuple, case: Case) -> float:
    K, S = exact.riccati(case)
    errors = matrix_error(found[0], K), matrix_error(found[1], S)
    return max(*errors, pole_error(found[2], exact.lqr_poles(case), case))


@check
def dlqr(case: Case, rng: Generator) -> Trial | None:
    """As `lqr`, from matrices."""
    if not case.dt or not case.has_states:
        return None
    return Trial(
        lambda: lx.dlqr((case.A, case.B, case.C), **case.weights), _design_error
    )


def _filter(function, case: Case) -> Trial:
    QN, G = (
        (case.weights["Q"], np.eye(len(case.A)))
        if "Q" in case.weights
        else (case.weights["Qy"], case.C.T)
    )
    return Trial(
        lambda: function(case.A.T, G, case.B.T, QN, case.weights["R"]),
        lambda found, data: _design_error((found.L.T, *found[1:]), data),
    )


@check
def lqe(case: Case, rng: Generator) -> Trial | None:
    """The filter of the transposed plant is the regulator."""
    return _filter(lx.lqe, case) if case.has_states and not case.dt else None


@check
def dlqe(case: Case, rng: Generator) -> Trial | None:
    """The same in discrete time."""
    return _filter(lx.dlqe, case) if case.has_states and case.dt else None


def _with_integrator(case: Case, rng: Generator) -> Case | None:
    """Return the servo of the first output, built by hand; None if it has no solution."""
    if not _is_small(case):
        return None
    n, c = len(case.A), case.C[:1]
    A = np.block([[case.A, np.zeros((n, 1))], [(case.dt or 1) * c, case.rest]])
    B, Q = np.pad(case.B, ((0, 1), (0, 0))), state_weight(case)
    x = case.response(case.point(0.3 + 1j))[:, 0]
    weight = (
        abs(x.conj() @ Q @ x)
        / (abs(c @ x).item() or 1) ** 2
        * case.speed**2
        * between(rng, 0.01, 10)
    )
    weights = {"Q": scipy.linalg.block_diag(Q, weight), "R": case.weights["R"]}
    if "Qy" in case.weights:
        weights = {
            "Qy": scipy.linalg.block_diag(case.weights["Qy"], weight),
            "R": weights["R"],
        }
    C = scipy.linalg.block_diag(case.C, 1)
    servo = Case(
        case.name, control.ss(A, B, C, 0, case.dt), A, B, C, case.speed, weights
    )
    return servo if is_solvable(servo) else None


@check
def servo(case: Case, rng: Generator) -> Trial | None:
    """Its regulator is that of the matrices built by hand."""
    big = _with_integrator(case, rng)
    return big and Trial(
        lambda: lx.lqr(lx.servo(case.sys, 0), **big.weights),
        lambda found, data: _design_error(found, big.rounded(data.rounding)),
    )


@check
def sampled(case: Case, rng: Generator) -> Trial | None:
    """The gain, against Van Loan's exponential in high precision."""
    if case.dt or not _is_small(case):
        return None
    fastest = np.abs(np.linalg.eigvals(case.A)).max()
    dt = min(between(rng, 1e-3, 1) / case.speed, 50 / (fastest + 1e-300))

    def error(found, data: Case) -> float:
        (A, B, _), (n, m) = exact.plant(data), data.B.shape
        Q, R = exact.weights(data)
        F, W = (np.zeros((n + m, n + m), object) for _ in range(2))
        F[:n], W[:n, :n], W[n:, n:] = np.hstack([A, B]), Q, R
        with flint.ctx.workprec(exact.BITS):
            big = exact.matrix(np.block([[-F.T, W], [0 * F, F]]) * exact.number(dt))
            E = np.array(arb_mat(big).exp().mid().tolist())
            step, k = E[n + m :, n + m :], n + m
            cost = np.vectorize(lambda x: x.mid())(step.T @ E[:k, k:])
            K = exact.discrete_gain(step[:n, :n], step[:n, n:], cost, found.K)
        return matrix_error(found.K, K)

    return Trial(lambda: lx.lqr(lx.sampled(case.sys, dt), **case.weights), error)


def _simulated(closed: control.StateSpace, times: np.ndarray) -> np.ndarray:
    """Return the outputs at some times, from powers or exponentials in high precision."""
    n = closed.nstates
    flow = np.block([[closed.A, closed.B], [np.zeros(n), bool(closed.dt)]])
    with flint.ctx.workprec(200):
        flow, out = (
            arb_mat(flow.tolist()),
            arb_mat(np.hstack([closed.C, closed.D]).tolist()),
        )
        moves = (
            flow ** round(t / closed.dt) if closed.dt else (flow * t).exp()
            for t in times
        )
        return np.array([[float(row[n]) for row in (out * X).tolist()] for X in moves])


def _figures_error(
    closed: control.StateSpace, settling: float, overshoot: float, peak: np.ndarray
) -> float:
    """Check that the band is left at the settling time and not after, and the peaks."""
    poles = closed.poles()
    speeds = np.abs(
        np.log(poles[abs(poles) > 1e-3] + 0j) / closed.dt if closed.dt else poles
    )
    times = np.union1d(
        np.geomspace(0.1 / speeds.max(initial=1 / settling), 3 * settling, 30),
        np.linspace(0, 2 * settling, 31),
    )
    before = settling - closed.dt if closed.dt else settling * (1 - 1e-4)
    y = _simulated(closed, np.append(times, [before, settling * (1 + 1e-4)]))
    late = np.append(times > settling * (1 + 1e-4), [False, True])
    misses = [
        np.abs(y[late, 0] - 1).max() - 0.02,
        0.02 - abs(y[-2, 0] - 1),
        (y[:, 0].max() - 1 - overshoot / 100) / (1 + overshoot / 100),
        (np.abs(y[:, 1:]).max(axis=0) / (peak + 1e-9 * peak.max()) - 1).max(),
    ]
    return FOUR_DIGITS * max(0, *misses)


@check
def lqr_design(case: Case, rng: Generator) -> Trial | None:
    """The gain, and the step metrics against an exact simulation."""
    big = _with_integrator(case, rng)

    def error(design, data: Case) -> float:
        figures = design.settling_time[0], design.overshoot[0], design.peak_input
        gain = matrix_error(design.K, exact.riccati(big.rounded(data.rounding))[0])
        return max(gain, _figures_error(design.closed_loop, *figures))

    return big and Trial(
        lambda: lx.lqr_design(lx.servo(case.sys, 0), **big.weights), error
    )


@check
def design_chart_map(case: Case, rng: Generator) -> Trial | None:
    """The step metrics and the phase margin of one row."""
    big = _with_integrator(case, rng)

    def error(chart, data: Case) -> float:
        K, n = chart.K[1], len(big.A)
        drive, seen = -(case.dt or 1) * np.eye(n)[:, -1:], np.vstack([big.C[0], -K])
        closed = control.ss(big.A - big.B @ K, drive, seen, 0, case.dt)
        rounded = big.rounded(data.rounding)
        true = true_margins(
            exact.feedback_family(
                *exact.plant(rounded)[:2], exact.rational(K, rounded)
            ),
            rounded,
        )
        figures = chart.settling_time[1, 0], chart.overshoot[1, 0], chart.peak_input[1]
        margins = (
            abs(chart.phase_margin[1] / true.phase - 1),
            abs(chart.delay_margin[1] / true.delay - 1),
        )
        return max(_figures_error(closed, *figures), FOUR_DIGITS * max(margins))

    return big and Trial(
        lambda: lx.design_chart_map(lx.servo(case.sys, 0), **big.weights, rho=[10, 1]),
        error,
    )


@check
def tune_weights(case: Case, rng: Generator) -> Trial | None:
    """Specifications that diagonal weights meet are met in an exact simulation."""
    big = _with_integrator(case, rng)
    if big is None or len(case.A) > 8:
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("error", lx.AccuracyWarning)
        try:
            plant = lx.servo(case.sys, 0)
            known = lx.lqr_design(
                plant, np.diag(state_weight(big)), np.diag(big.weights["R"])
            )
        except lx.AccuracyWarning:
            return None
    due, most = (
        1.1 * known.settling_time[0],
        1.1 * known.peak_input + 1e-6 * known.peak_input.max(),
    )

    def error(found, data: Case) -> float:
        design = found.design
        figures = design.settling_time[0], design.overshoot[0], design.peak_input
        false = found.met and (figures[0] > due or np.any(figures[2] > most))
        return max(float(false), _figures_error(design.closed_loop, *figures))

    return Trial(
        lambda: lx.tune_weights(plant, settling_time=due, max_input=most), error
    )


@check
def place_weights(case: Case, rng: Generator) -> Trial | None:
    """The exact poles of the weights that are found are the wanted ones."""
    poles, R = exact.lqr_poles(case), case.weights["R"]
    if not _is_small(case) or len(np.unique(poles)) < len(poles):
        return None
    return Trial(
        lambda: lx.place_weights(case.sys, poles, R),
        lambda found, data: pole_error(
            exact.lqr_poles(data.weighted(Q=found.Q, R=R)), poles, data
        ),
    )


@check
def weight_locus_map(case: Case, rng: Generator) -> Trial | None:
    """The poles with more weight on one input."""
    R = case.weights["R"]
    values = R[0, 0] * between(rng, 1e-3, 1e6, 2)

    def error(locus, data: Case) -> float:
        raised = (
            data.weighted(**data.weights | {"R": R + np.diag(np.eye(len(R))[0] * x)})
            for x in values
        )
        return max(
            pole_error(row, exact.lqr_poles(x), data)
            for row, x in zip(locus.loci, raised)
        )

    return Trial(
        lambda: lx.weight_locus_map(
            case.sys, **case.weights, signal="u[0]", values=values
        ),
        error,
    )

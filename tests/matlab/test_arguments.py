"""Arguments as MATLAB scripts and MAT-files have them, and the errors for wrong ones."""

import io

import control
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are

import control_lqrext as lx
from control_lqrext import matlab

A = np.array([[0, 1.0], [-1, -1]])
B = np.array([[0], [1.0]])
C = np.array([[1.0, 0]])
EYE = np.eye(2)
PLANT = control.ss(A, B, C, 0)
NOISY = control.ss(A, np.hstack([B, B]), C, 0)
DISCRETE = control.c2d(PLANT, 0.1)
DISCRETE_NOISY = control.c2d(NOISY, 0.1)
KEST = matlab.kalman(DISCRETE_NOISY, 1, 1)[0]


def loaded(value):
    """Return a value as it comes back from a MAT-file."""
    if isinstance(value, control.LTI):
        return value
    file = io.BytesIO()
    scipy.io.savemat(file, {"x": value})
    file.seek(0)
    return scipy.io.loadmat(file)["x"]


def numbers(result):
    """Return all the numbers of a result as one vector."""
    if isinstance(result, control.StateSpace):
        result = (result.A, result.B, result.C, result.D, float(result.dt))
    if isinstance(result, tuple):
        return np.concatenate([numbers(part) for part in result])
    return np.ravel(result)


CALLS = [
    ("augstate", (A, EYE, C, 0)),
    ("covar", (A, EYE, EYE, [], 2)),
    ("dlqe", (A / 2, EYE, C, 1, 2, 0)),
    ("dlqr", (A, B, 2, 1, [])),
    ("eigassign", (A, B, [-1, -2], [])),
    ("estim", (NOISY, B, [], 1)),
    ("hsweights", (A, B, -3, [], 2)),
    ("ialsf", (A, B, -3, [], 2)),
    ("invlqr", (A, B, [2, 3], [])),
    ("kalman", (NOISY, 1, 1, 0, [], 1)),
    ("kalman", (DISCRETE_NOISY, 1, 1, [], "delayed")),
    ("kalmd", (NOISY, 1, 2, 0.1)),
    ("lqe", (A, [], C, 1, 2, [])),
    ("lqg", (DISCRETE, 1, 2, 3, "1dof", "current")),
    ("lqg", (PLANT, 1, 2, [])),
    ("lqgreg", (KEST, [1, 1], [], "current")),
    ("lqgtrack", (KEST, [1, 1, -1], "1dof", 1)),
    ("lqi", (A, EYE, C, 0, 1, 1, 0)),
    ("lqr", (A, B, EYE, 1, [])),
    ("lqr", (A, B, EYE, 1, np.uint8(0))),
    ("lqrasymp", (A, B, 1, [])),
    ("lqrd", (A, B, EYE, 1, 0, 0.1)),
    ("lqrmargin", (A, B, EYE, 1, 0)),
    ("lqry", (A, EYE, EYE, 0, 1, 1, [])),
    ("reg", (PLANT, [1, 1], B, [], [], 1)),
]


@pytest.mark.parametrize(("name", "args"), CALLS, ids=[name for name, _ in CALLS])
def test_arguments_from_a_mat_file(name, args):
    function = getattr(matlab, name)
    assert_allclose(numbers(function(*map(loaded, args))), numbers(function(*args)))


def test_flags_in_any_letter_case():
    assert_allclose(
        numbers(matlab.lqg(DISCRETE, 1, 1, 1, "Current", "1DOF")),
        numbers(matlab.lqg(DISCRETE, 1, 1, 1, "1dof", "current")),
    )
    assert not matlab.kalman(DISCRETE_NOISY, 1, 1, "DELAYED")[0].D.any()
    assert not matlab.kalman(DISCRETE_NOISY, 1, 1, type="Delayed")[0].D.any()
    assert matlab.lqgtrack(KEST, "1 1 -1", "1Dof").input_labels == ["e[0]"]


def test_lqgreg_takes_the_flag_that_agrees_with_the_estimator():
    delayed = matlab.kalman(DISCRETE_NOISY, 1, 1, "delayed")[0]
    continuous = matlab.kalman(NOISY, 1, 1)[0]
    for kest, flag in (
        (KEST, "Current"),
        (delayed, "delayed"),
        (continuous, "current"),
    ):
        found = matlab.lqgreg(kest, [1, 1], flag)
        assert_allclose(numbers(found), numbers(matlab.lqgreg(kest, [1, 1])))
    for kest, flag in ((KEST, "delayed"), (delayed, "current")):
        with pytest.raises(lx.LqrError, match=rf"kalman\(\.\.\., '{flag}'\)"):
            matlab.lqgreg(kest, [1, 1], flag)


@pytest.mark.parametrize("dt", [-1, True, 0.5])
@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("augstate", ()),
        ("covar", (1,)),
        ("estim", (B,)),
        ("kalman", (1, 1)),
        ("lqg", (1, 1, 1)),
        ("lqi", (1, 1)),
        ("lqry", (1, 1)),
        ("reg", (C, B)),
    ],
)
def test_matrices_with_a_sample_time(name, args, dt):
    function = getattr(matlab, name)
    sys = control.ss(A / 2, B, C, 0, True if dt == -1 else dt)
    found = function(A / 2, B, C, 0, *args, dt=dt)
    assert_allclose(numbers(found), numbers(function(sys, *args)))


def test_the_cure_for_an_indefinite_weight_can_be_followed():
    Q = np.diag([1, -0.1])
    with pytest.raises(lx.LqrError, match="indefinite=True"):
        matlab.lqr(A, B, Q, 1)
    K = matlab.lqr(A, B, Q, 1, indefinite=True)[0]
    assert_allclose(K, control.lqr(A, B, Q, 1)[0])
    K = matlab.dlqr(A / 2, B, Q, 1, indefinite=True)[0]
    assert_allclose(K, control.dlqr(A / 2, B, Q, 1)[0])
    assert matlab.lqi(PLANT, [1, -0.1, 1], 1, indefinite=True)[2].real.max() < 0
    assert abs(matlab.lqrd(A, B, Q, 1, 0.1, indefinite=True)[2]).max() < 1


@pytest.mark.parametrize("G", [EYE, []])
def test_lqe_takes_zero_for_no_cross_covariance(G):
    L = solve_continuous_are(A.T, C.T, EYE, 0.5) @ C.T / 0.5
    assert_allclose(matlab.lqe(A, G, C, EYE, 0.5, 0)[0], L)


@pytest.mark.parametrize("lqe", [lx.lqe, lx.dlqe, matlab.lqe, matlab.dlqe])
def test_errors_about_the_noise_name_its_matrix(lqe):
    with pytest.raises(lx.DimensionError, match=r"^G must"):
        lqe(A / 2, np.ones((3, 1)), C, 1, 1)
    with pytest.raises(lx.DimensionError, match=r"^A must"):
        lqe(np.ones((2, 3)), np.ones((3, 1)), C, 1, 1)
    with pytest.raises(lx.DimensionError, match="through G"):
        lqe(A / 2, B, C, EYE, 1)
    with pytest.raises(lx.DimensionError, match=r"through B .* identity as G"):
        lqe(DISCRETE, EYE, 1)


TRANSFER = control.tf(1, [1, 1])
MISTAKES = [
    ("kalman", (PLANT, 1, 1, 0, 1, 1), "none is left for the process noise"),
    ("kalman", (NOISY, 1, 1, "curent"), "'current' or 'delayed', but it is 'curent'"),
    ("kalmd", (DISCRETE_NOISY, 1, 1, 0.1), "use kalman"),
    ("kalmd", (NOISY, 1, 1), "sample time is missing"),
    ("kalmd", (NOISY, 1, 1, -1), "positive Ts"),
    ("kalmd", (control.ss(-1, 1, 1, 1), 1, 1, 0.1), "feeds through"),
    ("lqrd", (A, B, 1, 1, -1), "positive Ts"),
    ("lqg", (PLANT, EYE, 1), "QXU must be a 3 x 3"),
    ("lqg", (PLANT, 1, [1, -1, 1]), "QWV is indefinite"),
    ("lqg", (PLANT, 1), "QWV is missing"),
    ("lqg", (PLANT, [1, 1, 0], 1), "R is singular.*QXU is"),
    ("lqg", (PLANT, 1, [1, 1, 0]), "RN is singular.*QWV is"),
    ("lqg", (PLANT, 1, 1, 0), "does not see.*QI"),
    ("lqg", (PLANT, 1, 1, "1dof"), "give QI"),
    ("lqg", (PLANT, 1, 1, 1, "3dof"), "but it is '3dof'"),
    ("lqg", (PLANT, 1, 1, 1, "1dof", "2dof"), "not both"),
    ("lqg", (A, B, EYE, 0, 1, 1, 1), "too many outputs"),
    ("lqg", (TRANSFER, 1, 1), "StateSpace"),
    ("lqg", (lx.sampled(PLANT, 0.1), 1, 1), "plain system"),
    ("covar", (lx.partitioned(NOISY, disturbances=1), 1), "plain system"),
    ("covar", (-1, 1e200, 1, 0, 1), "overflow"),
    ("covar", (PLANT, -1), "W is indefinite"),
    ("covar", (PLANT, EYE), "W must be a 1 x 1"),
    ("augstate", (TRANSFER,), "StateSpace"),
    ("estim", (PLANT, EYE), "L must be"),
    ("estim", (PLANT, B, 0), "from 1 to 1"),
    ("reg", (NOISY, C, B), "K must be a matrix with 2 rows"),
    ("reg", (NOISY, C, B, 1, [1, 2], 1), "known lists a control"),
    ("lqgtrack", (KEST, [1, 1]), "make it with lqi"),
    ("lqgtrack", (KEST, [1, 1, 1, 1]), "1 control and 2 outputs"),
    ("lqi", (PLANT, EYE, 1), "3 x 3 .* the states and the integrators"),
    ("lqi", (PLANT, 1, 1, B), "3 rows .* the states and the integrators"),
    ("lqgtrack", (KEST, [1, 1, 1], 2), "from 1 to 1"),
    ("lqgreg", (matlab.estim(PLANT, B), [1, 1]), "controls as known inputs"),
    ("lqgreg", (control.ss(0, [[1, 1]], 1, [[-1 / 49, 1]], 1), 49), "not causal"),
]


@pytest.mark.parametrize(("name", "args", "message"), MISTAKES)
def test_mistakes_are_named(name, args, message):
    with pytest.raises(lx.LqrError, match=message):
        getattr(matlab, name)(*args)


def test_pandas_data_goes_by_its_labels():
    pd = pytest.importorskip("pandas")
    plant = control.ss(
        A, EYE, EYE, 0, inputs=["a", "b"], outputs=["p", "q"], states=["s", "t"]
    )
    X = np.array([[2, 0.5], [0.5, 3]])
    kest = matlab.estim(plant, X, [], [1, 2])

    def backwards(values, rows, columns):
        return pd.DataFrame(values, list(rows), list(columns)).iloc[::-1, ::-1]

    K = backwards(X, "ab", "st")
    L = backwards(X, "st", "pq")
    Q = backwards(X, "ab", "ab")
    R = backwards(X, "pq", "pq")
    N = backwards(X / 2, "ab", "pq")
    QXU = backwards(np.diag([1, 2, 3, 4]), "stab", "stab")
    for function, args in (
        (matlab.reg, (plant, K, L)),
        (matlab.estim, (plant, L)),
        (matlab.lqgreg, (kest, K)),
        (matlab.kalman, (plant, Q, R, N)),
        (matlab.kalmd, (plant, Q, R, 0.1)),
        (matlab.lqe, (plant, Q, R, N)),
        (matlab.covar, (plant, Q)),
        (matlab.lqg, (plant, QXU, 1, R)),
    ):
        plain = [x.to_numpy()[::-1, ::-1] if hasattr(x, "iloc") else x for x in args]
        assert_allclose(numbers(function(*args)), numbers(function(*plain)))


def test_a_result_that_was_not_unpacked():
    plant = control.ss(-1, 1, 1, 0)
    noisy = control.ss(-1, [[1, 1]], 1, 0)
    regulator = matlab.lqr(plant, 1, 1)
    estimator = matlab.kalman(noisy, 1, 1)
    for call in (
        lambda: matlab.lqgreg(estimator, regulator[0]),
        lambda: matlab.lqgreg(estimator[0], regulator),
        lambda: matlab.lqgtrack(estimator[0], matlab.lqi(plant, 1, 1)),
        lambda: matlab.reg(plant, regulator[0], matlab.lqe(plant, 1, 1)),
    ):
        with pytest.raises(lx.LqrError, match="unpack them"):
            call()


@pytest.mark.parametrize(
    ("name", "before", "N", "after"),
    [
        ("lqry", (PLANT, 1, 1), 0.5, ()),
        ("lqi", (PLANT, 1, 1), [0.5, 0, 0], ()),
        ("lqrd", (A, B, 1, 1), [0.5, 0], (0.1,)),
        ("lqrmargin", (-A, B, 1, 1), [0.5, 0], ()),
        ("lqe", (A, B, C, 1, 1), 0.5, ()),
        ("dlqe", (A / 2, B, C, 1, 1), 0.5, ()),
        ("kalman", (NOISY, 1, 1), 0.5, ()),
    ],
)
def test_a_cross_term_may_be_a_keyword(name, before, N, after):
    function = getattr(matlab, name)
    found = function(*before, *after, N=N)[1]
    assert_allclose(found, function(*before, N, *after)[1])
    assert not np.allclose(found, function(*before, *after)[1])
    with pytest.raises(lx.LqrError, match="N is given twice"):
        function(*before, N, *after, N=N)


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("lqe", (A, B, C, EYE, 1), "^Q must be"),
        ("lqe", (A, B, C, 1, 1, 5), r"^\[\[Q, N\], \[N', R\]\] .* reduce N$"),
        ("lqe", (0, 1, 1, 0, 1), "noise Q does not excite"),
        ("dlqe", (A, B, C, 1, -1), "^R is indefinite"),
        ("kalman", (NOISY, -1, 1), "^Q is indefinite"),
        ("kalmd", (NOISY, 1, -1, 0.1), "^R is indefinite"),
    ],
)
def test_errors_call_the_covariances_as_matlab_does(name, args, message):
    with pytest.raises(lx.LqrError, match=message):
        getattr(matlab, name)(*args)

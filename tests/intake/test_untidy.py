"""Data from MAT-files, NumPy's scalars, the causes in errors, and others' settings."""

import control
import matplotlib
import numpy as np
import pytest
import scipy.signal
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

import control_lqrext as lx
from control_lqrext.plots.common.style import ink, paper
from tests.intake.untidy import loaded

A = np.array([[0, 1.0], [-1, -1]])
B = np.array([[0], [1.0]])
C = np.array([[1.0, 0]])
MASS = lx.plants.double_integrator()
TWO_INPUTS = control.ss(-np.diag([1, 2, 3]), [[1, 0], [0, 1], [1, 1]], np.eye(2, 3), 0)


@pytest.mark.parametrize("absent", [loaded([]), loaded(np.uint8(0)), []], ids=repr)
def test_absent_matrices(absent):
    plant = TWO_INPUTS.A, TWO_INPUTS.B, TWO_INPUTS.C, absent
    assert_allclose(lx.lqr(plant, N=absent).K, lx.lqr(TWO_INPUTS).K)


def test_an_empty_C_leaves_the_states_as_outputs():
    assert_allclose(lx.lqr((A, B, loaded([]), loaded([]))).K, lx.lqr(A, B).K)


@pytest.mark.parametrize(
    "Q",
    [
        {"position": loaded(2.0)},
        [loaded(2.0), 0],
        [loaded(2.0), loaded(0)],
        [[loaded(2.0), 0], [0, 0]],
        loaded(np.array([2.0, 0], object)),
        loaded({"position": 2, "velocity": []}),
    ],
)
def test_loaded_numbers_inside_other_things(Q):
    assert_allclose(lx.lqr(MASS, Q).K, lx.lqr(MASS, [2, 0]).K)


def test_a_limit_by_name_may_be_loaded():
    found = lx.find_rho(MASS, max_state={"velocity": loaded(2.0)})
    assert found == lx.find_rho(MASS, max_state={"velocity": 2.0})


@pytest.mark.parametrize(
    "track",
    [loaded(["flow", "x"]), [loaded("flow"), loaded("x")], loaded([1, 0])],
    ids=["padded", "listed", "indices"],
)
def test_loaded_names_and_indices(track):
    plant = control.ss(TWO_INPUTS, outputs=["x", "flow"])
    assert lx.servo(plant, track).states[3:] == ("int_flow", "int_x")


@pytest.mark.parametrize("dt", [loaded(1.0), np.int64(1), np.float32(1)], ids=repr)
def test_a_scipy_system_may_have_any_number_for_dt(dt):
    system = scipy.signal.StateSpace(A / 2, B, C, 0, dt=dt)
    assert_allclose(lx.lqr(system).K, lx.lqr((A / 2, B, C), dt=1).K)


@pytest.mark.parametrize("dt", [-1, loaded(-1), np.True_], ids=repr)
def test_an_unspecified_sample_time(dt):
    assert lx.lqr_design(A / 2, B, dt=dt).controller.dt is True


@pytest.mark.parametrize(
    ("dt", "delay"),
    [
        (np.float32(0.01), 0.03),
        (0.01, np.float32(0.07)),
        (0.1, {"force": loaded(np.float32(0.3))}),
        (np.float32(0.1), np.float32(0.1) * 9),
        (np.float32(1 / 7), 1),
    ],
    ids=repr,
)
def test_single_precision_adds_no_delay_state(dt, delay):
    plant = lx.sampled(MASS, dt, delay=delay)
    assert plant.n == 2 + round(plant.delay / plant.dt)


def test_times_in_single_precision():
    design = lx.lqr_design(lx.sampled(MASS, np.float32(0.01)))
    assert design.controller.dt == 0.01
    assert len(design.simulate(np.float32(0.03)).time) == 4
    T = np.arange(50) * 0.01
    found = design.simulate(np.arange(50, dtype=np.float32) * np.float32(0.01))
    assert_allclose(found.outputs, design.simulate(T).outputs, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lx.sampled(MASS, np.True_), "sample time"),
        (lambda: lx.sampled(MASS, 1e-3, delay=4), "delay"),
        (lambda: lx.servo(TWO_INPUTS, False), "track"),
        (lambda: lx.servo(TWO_INPUTS, [True, False]), "track"),
        (lambda: lx.servo(TWO_INPUTS, ["y[0]", 1.0]), "track"),
        (lambda: lx.servo(MASS, MASS), "track must hold numbers"),
        (lambda: lx.servo(MASS, integral=np.ones(2)), "integral must be True or False"),
        (lambda: lx.dlqr(scipy.signal.StateSpace(A, B, C, 0)), "continuous system"),
        (lambda: lx.lqr(MASS, N=[[1], [2, 3]]), "rows of N"),
        (lambda: lx.lqr(MASS, N={"position": 1}), "takes no dict"),
        (lambda: lx.lqr(MASS, "position"), "the text 'position'"),
        (lambda: lx.lqr(A, None), "B is None"),
        (lambda: lx.lqr_margins(MASS, [1, -1]), r"control_lqrext\.lqr\("),
        (lambda: lx.lqg_margins((A, B, np.zeros((0, 2))), 1), "no outputs"),
        (lambda: lx.paraconjugate((A, B, np.zeros((0, 2)))), "no outputs"),
        (lambda: lx.feedback_asymptotes(MASS, tol=1e300), "tol .* must be below 1"),
        (lambda: lx.lqr_asymptotes(MASS, tol=1), "tol .* must be below 1"),
        (lambda: lx.finite_lqr(MASS, dt=0.1, steps=3), r"sampled\(sys, dt\)"),
        (lambda: lx.sampled((1, 1), 1e3), "state overflows"),
        (lambda: lx.lqr(lx.servo(MASS), [1, 1]), "and the integrators: .*int_position"),
        (lambda: lx.lqr(MASS, 1, [1, 1]), "a diagonal of 1 entry or"),
        (lambda: lx.loop_margins(A, B), "1 input and 2 outputs"),
        (lambda: lx.place_weights(1, 1, [-1, -2]), "1 state, so give 1 pole,"),
        (lambda: lx.bryson(1e-300, 1), "x_max must be between"),
        (lambda: lx.weight_locus_map(MASS, signal=np.ones(2)), "signal must be"),
        (lambda: lx.lqr_locus_plot(MASS, rho=1, ylim=5), "ylim must be"),
        (lambda: lx.lqr_locus_plot(MASS, rho=1, label=5), "label must be"),
        (
            lambda: lx.saturation_region_plot(MASS, max_input=1, states=MASS),
            "states has",
        ),
    ],
)
def test_an_error_names_its_cause(call, message):
    with pytest.raises(lx.LqrError, match=message):
        call()


def test_lapack_is_given_nothing_to_complain_of(monkeypatch):
    dgebal = scipy.linalg.lapack.dgebal

    def checked(A, **options):
        assert np.isfinite(A).all()
        return dgebal(A, **options)

    monkeypatch.setattr(scipy.linalg.lapack, "dgebal", checked)
    with pytest.raises(lx.LqrError, match="R is singular"):
        lx.dlqr(2, 1, 0, 0)


def test_state_names_with_dots():
    lag = control.ss(-5, 5, 1, 0, inputs="command", outputs="u", name="lag")
    body = control.ss(-1, 1, 1, 0, inputs="u", outputs="y", name="body")
    with control.config.defaults({"iosys.state_name_delim": "."}):
        plant = control.interconnect([lag, body], inputs="command", outputs="y")
    design = lx.lqr_design(plant, {"body.x[0]": 1})
    assert_allclose(design.K, lx.lqr(plant).K)
    reference, *states = design.controller.input_labels
    assert states == ["lag_x[0]", "body_x[0]"]
    assert design.saturated(1).input_labels == design.controller.input_labels
    loop = control.interconnect(
        [design.plant, design.controller], inputs=reference, outputs="y"
    )
    assert_allclose(loop.dcgain(), 1)


@pytest.mark.parametrize(
    ("figure", "text", "background"),
    [("white", "black", 1), ("none", "black", 1), ("none", "white", 0), ("k", "w", 0)],
)
def test_transparent_axes_show_what_is_behind_them(figure, text, background):
    style = {"axes.facecolor": "none", "figure.facecolor": figure, "text.color": text}
    with matplotlib.rc_context(style):
        assert to_rgb(paper()) == (background,) * 3
        # The designer's button has this shade behind its text.
        assert abs(to_rgb(ink(0.12))[0] - to_rgb(text)[0]) > 0.5


def test_a_lazy_property_under_seterr():
    design = lx.lqr_design(lx.servo(MASS))
    before = np.seterr(all="raise")
    try:
        assert "phase" in repr(design)
        assert np.geterr()["under"] == "raise"
    finally:
        np.seterr(**before)


def test_a_nonlinear_plant_keeps_the_users_settings():
    seen = set()

    def rates(t, x, u, params):
        seen.add(np.geterr()["under"])
        return [x[1], u[0]]

    plant = control.nlsys(rates, None, states=2, inputs=1, outputs=2)
    with np.errstate(under="raise"):
        lx.lqr_design(lx.sampled(MASS, 0.5)).simulate(1, plant=plant)
    assert "raise" in seen


def test_extreme_entries_give_one_warning_or_error_of_ours():
    with pytest.warns(
        lx.AccuracyWarning, match="B has an entry of the size 1e-210"
    ) as caught:
        lx.lqr_margins(A, 1e-210 * B)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(lx.LqrError, match="A has an entry of the size 1e-210"):
        lx.lqr(1e-210 * A, B)
    with pytest.raises(lx.LqrError, match=r"A has an entry of the size 1e\+210"):
        lx.inverse_lqr(1e210 * A, B, [1, 1])
    assert np.geterrcall() is None


def test_extreme_entries_that_do_no_harm_pass():
    assert_allclose(lx.lqr(A + 1e-250, B).K, lx.lqr(A, B).K)

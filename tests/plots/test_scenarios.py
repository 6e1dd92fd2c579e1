"""The plots of regulators, disturbances, filters and models, against plain simulation."""

import inspect

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import control_lqrext as lx
from control_lqrext.design.keywords import DesignKeywords
from tests.plots.looking import legend_of, points, table_of
from tests.support import pole_error

MASS = lx.plants.double_integrator()
CART = lx.plants.cart_pendulum()
TILT = np.array([0, 0, 0.1, 0])
FEW = [0.1, 1, 10]


def with_gain(plant, gain):
    return plant.A, gain * plant.B, plant.C


def motion(A, x0, times, load=0):
    """Return the solution of x' = Ax + load, as (times, states)."""
    n = len(A)
    F = np.zeros((n + 1, n + 1))
    F[:n, :n] = A
    F[:n, n] = load
    return np.array([expm(F * t)[:n] @ np.append(x0, 1) for t in times])


def assert_follows(line, A, x0, row, load=0):
    times, values = line.get_xydata()[::25].T
    assert_allclose(values, motion(A, x0, times, load) @ row, atol=1e-5)


def limits_on(ax):
    """Return the times and the levels of the lines that are drawn as met or missed."""
    drawn = [
        x for x in ax.lines if x.get_color() in ("C2", "C3") and len(x.get_xdata())
    ]
    ends = [line.get_xydata() for line in drawn]
    times = sorted(a[0] for a, b in ends if a[0] == b[0])
    return times, sorted(a[1] for a, b in ends if a[1] == b[1])


@pytest.mark.parametrize(
    "plot", [lx.lqr_design_plot, lx.design_chart_plot, lx.lqr_tool]
)
def test_help_has_every_keyword(plot):
    for keyword in DesignKeywords.__annotations__:
        assert keyword in inspect.signature(plot).parameters
        assert keyword in plot.__doc__


def test_the_grid_shows_each_run_on_each_model():
    models = {"weak": with_gain(CART, 0.7), "feeble": with_gain(CART, 0.2)}
    with pytest.warns(lx.StabilityWarning):
        design = lx.lqr_design(CART, R=0.01, x0=TILT, disturbance=0.5, models=models)
    cplt = design.plot(
        max_input=5, max_output={"x": 0.3}, max_state={"velocity": 1}, settling_time=4
    )
    names = ["x", "angle", "velocity", "force"]
    assert [ax.get_ylabel() for ax in cplt.axes[:, 0]] == names
    assert [ax.get_title() for ax in cplt.axes[0]] == ["From x0", "Load at force"]
    assert legend_of(cplt)[:3] == [
        "on the nominal plant",
        "on weak",
        "UNSTABLE on feeble",
    ]

    rows = [*CART.C, np.eye(4)[1], -design.K[0]]
    for lines, row in zip(cplt.lines, rows):
        for from_x0, loaded, gain in zip(*lines, (1, 0.7), strict=True):
            A = CART.A - gain * CART.B @ design.K
            assert_follows(from_x0, A, TILT, row)
            assert_follows(loaded, A, np.zeros(4), row, 0.5 * gain * CART.B[:, 0])
    expected = [([4], [-0.3, 0.3]), ([4], []), ([], [-1, 1]), ([], [-5, 5])]
    assert [limits_on(ax) for ax in cplt.axes[:, 0]] == expected

    cplt.figure.canvas.draw()
    legend = cplt.legend.get_window_extent()
    assert not any(legend.overlaps(ax.bbox) for ax in cplt.axes.flat)
    assert legend.x1 <= cplt.figure.bbox.x1


def test_the_estimate_is_beside_its_state_and_designs_overlay():
    design = lx.lqr_design(MASS, x0=[1, 0], QN=1, RN=0.1)
    cplt = design.plot(label="LQG")
    assert [ax.get_ylabel() for ax in cplt.axes[:, 0]] == [
        "position",
        "velocity",
        "force",
    ]
    BK = MASS.B @ design.K
    LC = design.L @ MASS.C
    A = np.block([[MASS.A, -BK], [LC, MASS.A - BK - LC]])
    for i, (state, estimate) in enumerate(cplt.lines[:2, 0]):
        assert_follows(state, A, [1, 0, 0, 0], np.eye(4)[i])
        assert_follows(estimate, A, [1, 0, 0, 0], np.eye(4)[2 + i])

    again = lx.lqr_design_plot(MASS, x0=[1, 0], label="LQR")
    assert list(again.axes.flat) == list(cplt.axes.flat)
    assert_follows(again.lines[1, 0][0], MASS.A - BK, [1, 0], [0, 1])
    rms = f"RMS of force: {design.rms_input[0]:.3g}"
    assert {"LQG", "estimate", rms, "LQR"} <= set(legend_of(again))
    assert lx.lqr_design_plot(MASS, disturbance=1).figure is not cplt.figure


def test_a_sampled_run_has_the_peaks_of_its_design():
    car = lx.partitioned(
        lx.plants.quarter_car(), disturbances="road", measured="travel"
    )
    plant = lx.sampled(car, 0.01, delay=0.01)
    design = lx.lqr_design(plant, R=1e-4, disturbance=0.05, QN=1e-4, RN=1e-8)
    cplt = design.plot()
    peaks = [abs(lines[0].get_ydata()).max() for lines in cplt.lines[:, 0]]
    assert_allclose(peaks[:3], design.peak_output, rtol=0.01)
    assert_allclose(peaks[-1], design.peak_input, rtol=1e-6)
    assert cplt.lines[-1, 0][0].get_drawstyle() == "steps-post"


def test_a_plot_keeps_the_step_where_the_tuner_does():
    wanted = {"x0": [1, 0], "overshoot": 10, "recovery_time": 7, "max_output": 2}
    assert lx.tune_weights(MASS, **wanted).design.step.size
    cplt = lx.lqr_design_plot(MASS, **wanted)
    assert [ax.get_title() for ax in cplt.axes[0]] == ["Step in position", "From x0"]
    assert [limits_on(ax) for ax in cplt.axes[0]] == [([], [1.1]), ([7], [-2, 2])]
    plt.close("all")
    assert lx.lqr_design_plot(MASS, x0=[1, 0], settling_time=7).axes.shape == (2, 1)
    chart = lx.design_chart_plot(MASS, rho=FEW, x0=[1, 0], overshoot=10)
    assert chart.axes[0, 1].get_ylabel() == "Percent"


def test_steps_keep_two_axes_on_several_models():
    cplt = lx.lqr_design_plot(MASS, models={"strong": with_gain(MASS, 2)})
    assert cplt.axes.shape == (2, 1)
    for line, gain in zip(cplt.lines[0, 0], (1, 2), strict=True):
        A = MASS.A - gain * MASS.B @ lx.lqr(MASS).K
        assert_follows(line, A, [0, 0], [1, 0], gain * MASS.B[:, 0])
    assert "on strong" in legend_of(cplt)


def test_a_regulator_without_a_run_says_that_one_is_typical():
    cplt = lx.lqr_design_plot(CART, ax=plt.subplots(3)[1])
    assert cplt.axes[0, 0].get_title() == "From a typical state"
    assert "typical" in legend_of(cplt)[-1]
    assert max(lines[0].get_ydata()[0] for lines in cplt.lines[:2, 0]) == pytest.approx(
        1
    )


def test_a_model_without_the_states_gets_a_typical_load():
    lag = control.tf(1, [1, 1])
    cplt = lx.lqr_design_plot(
        lag, step=0, QN=1, RN=1, models=[lag * control.tf(9, [1, 9])]
    )
    assert cplt.axes[0, 0].get_title().startswith("Load at u[0]")
    assert [line.get_ydata()[0] for line in cplt.lines[0, 0]] == pytest.approx([0, 0])


def test_a_large_grid_keeps_the_worst_runs_and_the_limited_signals():
    lag = control.ss(-1, 1, 1, 0)
    cplt = lx.lqr_design_plot(lag, x0=np.arange(1.0, 11)[:, None])
    assert cplt.axes.shape == (2, 8)
    assert cplt.axes[0, -1].get_title() == "From x0[9]"
    assert legend_of(cplt) == ["Not shown: x0[7], x0[8]."]

    chain = (np.eye(14, k=-1) - np.eye(14), np.eye(14, 1))
    cplt = lx.lqr_design_plot(chain, disturbance=1, max_state={"x[13]": 1})
    assert [ax.get_ylabel() for ax in cplt.axes[-2:, 0]] == ["x[13]", "u[0]"]
    assert len(cplt.axes) == 12


def test_the_chart_of_a_regulator_has_its_own_panels():
    chart = lx.design_chart_map(MASS, rho=FEW, x0=[1, 0], QN=1, RN=0.1)
    cplt = chart.plot(settling_time=9, gain_margin=1.5)
    panels = {
        ax.get_ylabel(): lines for ax, lines in zip(cplt.axes.flat, cplt.lines.flat)
    }
    expected = {
        "Recovery time": chart.recovery_time,
        "Peak output": chart.peak_output,
        "Peak input": chart.peak_input,
        "RMS output": chart.rms_output,
        "RMS input": chart.rms_input,
        "Crossover [rad/s]": chart.crossover,
        "Phase margin [deg]": chart.phase_margin,
        "Delay margin": chart.delay_margin,
        "Gain margin": chart.gain_margin,
        "State cost": chart.state_cost,
    }
    assert list(filter(None, panels)) == list(expected)
    for name, values in expected.items():
        assert_allclose(panels[name][0].get_ydata(), values.ravel())
    assert limits_on(cplt.axes[0, 0]) == ([], [9])
    assert "max_sensitivity" not in vars(chart)


def test_the_chart_hatches_where_a_model_is_unstable():
    plant = lx.sampled(MASS, 0.1)
    rho = np.array([1e-6, 1e-4, 1e-2, 1])
    cplt = lx.design_chart_plot(plant, rho=rho, models={"strong": with_gain(MASS, 4)})
    assert cplt.axes.shape == (4, 2)
    held = MASS.sample(0.1)
    loops = [held.A - 4 * held.B @ lx.lqr(plant, R=r).K for r in rho]
    assert [abs(np.linalg.eigvals(A)).max() < 1 for A in loops] == [0, 0, 1, 1]
    (hatch,) = cplt.axes[0, 0].patches
    edges = hatch.get_patch_transform().transform(hatch.get_path().vertices)[:, 0]
    assert_allclose([edges.min(), edges.max()], [1e-6, 1e-3])
    assert "unstable on strong" in legend_of(cplt)


def test_each_model_has_its_own_curve_and_margins():
    gains = {"weak": 0.7, "feeble": 0.2}
    models = {name: with_gain(CART, gain) for name, gain in gains.items()}
    with pytest.warns(lx.StabilityWarning):
        design = lx.lqr_design(CART, R=0.01, models=models)
    cplt = design.margins.plot()
    curves = cplt.lines[0, 0][::2]
    labels = ["the nominal plant", "weak", "UNSTABLE on feeble"]
    assert [curve.get_label() for curve in curves] == labels
    marks = [x for x in cplt.axes[0, 0].lines if x.get_marker() == "o"]
    for mark, gain in zip(marks, (1, 0.7), strict=True):
        loop = control.ss(CART.A, gain * CART.B, design.K, 0)
        crossover = control.stability_margins(loop)[4]
        assert_allclose(points(mark), loop(1j * crossover), atol=1e-4)
    assert [x.get_color() for x in marks] == [x.get_color() for x in curves[:2]]
    for plot in (lx.margin_region_plot, lx.return_difference_plot):
        assert set(labels) <= set(legend_of(plot(design.margins)))


def test_the_designer_follows_a_filter_and_a_model_into_instability():
    tool = lx.lqr_tool(
        MASS,
        x0=[1, 0],
        step=0,
        QN=1,
        RN=0.1,
        models={"strong": with_gain(MASS, 5)},
        rho=100,
        max_input=0.2,
        recovery_time=30,
    )
    design = tool.design
    assert design.Kr is None
    BK = MASS.B @ design.K
    LC = design.L @ MASS.C
    responses = tool.axes["response"].lines[:2]
    for line, gain in zip(responses, (1, 5)):
        A = np.block([[MASS.A, -gain * BK], [LC, MASS.A - BK - LC]])
        assert_follows(line, A, [1, 0, 0, 0], np.eye(4)[0])
    assert limits_on(tool.axes["response"]) == ([30], [])
    assert limits_on(tool.axes["effort"]) == ([], [-0.2, 0.2])
    assert {"RMS input", f"{design.rms_input[0]:.4g}"} <= set(table_of(tool))
    of_filter = points(tool._dashboard.locus_panel.marks[-1])
    assert pole_error(of_filter, np.linalg.eigvals(MASS.A - LC)) < 1e-9

    controller = control.ss(MASS.A - BK - LC, design.L, design.K, 0)
    marks = [x for x in tool.axes["nyquist"].lines if x.get_marker() == "o"]
    for mark, gain in zip(marks, (1, 5), strict=True):
        loop = gain * controller * MASS
        crossover = control.stability_margins(loop)[4]
        assert_allclose(points(mark), loop(1j * crossover), atol=1e-4)

    tool.slider.set_val(-2)
    assert table_of(tool)[-1] == "Unstable on strong."
    assert [len(line.get_xdata()) > 0 for line in responses] == [True, False]
    tool._on_tune()
    assert tool.design.stable
    assert "MISSED" not in " ".join(table_of(tool))


def test_the_designer_shows_steps_beside_disturbances():
    tool = lx.lqr_tool(lx.servo(MASS), disturbance=1, overshoot=20, max_output=0.8)
    assert tool.axes["step response"].lines[0].get_ydata()[-1] == pytest.approx(
        1, abs=0.02
    )
    assert tool.axes["effort"].lines[0].get_ydata()[-1] == pytest.approx(-1, abs=0.02)
    assert limits_on(tool.axes["step response"]) == ([], [1.2])
    assert limits_on(tool.axes["response"]) == ([], [-0.8, 0.8])


def test_the_designer_judges_the_step_beside_x0():
    tool = lx.lqr_tool(MASS, x0=[10, 0], max_input=2)
    assert tool.design.step.size
    assert "max_input[force] <= 2: 10, MISSED" in table_of(tool)
    assert limits_on(tool.axes["effort"]) == ([], [-2, 2])


def test_a_tracked_output_has_one_style_in_both_panels():
    plant = control.ss(MASS.A, MASS.B, np.eye(2)[::-1], 0, outputs=["v", "y"])
    tool = lx.lqr_tool(lx.servo(plant, "y"), disturbance=1)
    step = tool.axes["step response"].lines[0]
    (named,) = (x for x in tool.axes["response"].lines if x.get_label() == "y")
    assert step.get_color() == named.get_color()

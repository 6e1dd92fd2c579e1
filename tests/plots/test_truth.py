"""A picture hides nothing that its result holds, and its labels belong where they stand."""

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.plots.legibility import faults
from tests.plots.looking import in_view, legend_of, mouse, points

MASS = lx.plants.double_integrator()
MOTOR = lx.plants.dc_motor()
CART = lx.plants.cart_pendulum()
AIRCRAFT = (lx.plants.aircraft(), [0.02, 0.01, 50, 1], [4e-4, 25])


def peak(line):
    return abs(line.get_ydata()).max()


def test_every_step_is_drawn_on_every_signal():
    design = lx.lqr_design(*AIRCRAFT)
    cplt = design.plot(max_output={"speed": 5}, max_input={"elevator": 2})
    grid = cplt.grid
    assert [ax.get_ylabel() for ax in grid.axes[:, 0]] == [
        "speed",
        "pitch",
        "thrust",
        "elevator",
    ]
    times = np.linspace(0, grid.axes[0, 0].get_xlim()[1], 2001)
    steps = control.step_response(design.closed_loop, times).outputs
    for (row, column), (line,) in np.ndenumerate(grid.lines):
        drawn = np.interp(times, *line.get_data())
        assert_allclose(drawn, steps[row, column], atol=0.005 * peak(line))
        assert np.ptp(line.axes.get_ylim()) < 4 * peak(line)
    assert peak(grid.lines[0, 1][0]) == pytest.approx(8.63, abs=0.01)
    missed = [
        [x.get_ydata()[0] for x in ax.lines if x.get_color() == "C3"]
        for ax in grid.axes[0]
    ]
    assert missed == [[], [5, -5]]


def test_steps_keep_the_outputs_in_one_row_and_the_controls_in_another():
    design = lx.lqr_design(*AIRCRAFT)
    for cplt in (design.plot(), design.plot(ax=plt.subplots(2)[1])):
        (output_ax,), (input_ax,) = cplt.axes
        (outputs,), (inputs,) = cplt.lines
        assert_allclose([x.get_ydata()[-1] for x in outputs], [1, 1], atol=0.02)
        assert_allclose([peak(x) for x in inputs], design.peak_input, rtol=1e-4)
        assert (outputs[0].axes, inputs[0].axes) == (output_ax, input_ax)
        again = design.plot(ax=cplt.axes)
        assert list(again.grid.axes.flat) == list(cplt.grid.axes.flat)
    assert "not drawn: speed reaches 8.63 under another step" in legend_of(cplt)


def test_an_output_that_is_not_tracked_is_drawn():
    cplt = lx.lqr_design_plot(lx.servo(CART, "x"), label="mine")
    assert [ax.get_ylabel() for ax in cplt.grid.axes[:, 0]] == ["x", "angle", "force"]
    assert sum("mine" in text for text in legend_of(cplt)) == 1


@pytest.mark.parametrize(
    ("limits", "entry"),
    [
        # The peak input is rho^(-1/2), and the decay rate (4 rho)^(-1/4).
        ({"max_input": 1e3, "decay_rate": 5}, "all met for ρ from 1e-06 to 0.0004"),
        ({"max_input": 1e-3}, "all met for ρ ≥ 1e+06, open to ∞"),
        ({"max_input": 1e3, "decay_rate": 100}, "no ρ meets all"),
    ],
)
def test_the_chart_reaches_past_the_edges_of_its_limits(limits, entry):
    cplt = lx.design_chart_plot(MASS, **limits)
    assert entry in legend_of(cplt)
    rho = cplt.lines[0, 0][0].get_xdata()
    assert rho.min() < limits["max_input"] ** -2 < rho.max()
    heads = [x.get_marker() for x in cplt.axes[0, 0].lines if x.get_marker() in "<>"]
    assert heads == [">"] * ("open" in entry)


def test_a_given_range_does_not_cut_the_interval_short():
    chart = lx.design_chart_map(MASS, rho=[1e-4, 1e-2])
    assert "all met for ρ from 1e-06 to 0.0004" in legend_of(
        chart.plot(max_input=1e3, decay_rate=5)
    )
    assert "all met for ρ ≥ 1, open to ∞, off this chart" in legend_of(
        chart.plot(max_input=1)
    )


def test_a_zero_weight_differs_from_one_without_effect():
    lags = (np.diag([-1.0, -2, -3]), [[1], [1], [0]])
    result = lx.weight_sensitivity(lags, [1, 0, 1])
    assert_allclose(result.dpoles[:, 1:3], 0, atol=1e-14)
    cplt = result.plot()
    (hatch,) = (x for x in cplt.axes[0, 0].patches if x.get_hatch())
    edges = hatch.get_patch_transform().transform(hatch.get_path().vertices)[:, 0]
    assert_allclose([edges.min(), edges.max()], [0.55, 1.45])
    assert "zero" in legend_of(cplt)[0]
    assert "any factor: Q[x[1]]." in str(result)


def test_the_sweep_marks_infinite_margins():
    lag = control.tf(1, [1, 1])
    cplt = lx.margin_sweep_plot(lag, rho=[0.01, 100])
    marks = {
        x.get_marker(): list(x.get_xdata()) for ax in cplt.axes[1:, 0] for x in ax.lines
    }
    # The loop is K / (s + 1) with K = sqrt(1 + 1 / rho) - 1, and has a crossover if K > 1.
    assert [marks[x] for x in "^vD"] == [[0.01, 100], [0.01, 100], [100]]
    assert "upper gain limit is infinite" in legend_of(cplt)


def labels_of_rho(ax):
    """Return the value and the point of each label in the colour of the locus."""
    found = []
    for text in ax.texts:
        if text.get_text() and text.get_color() == "C0":
            number = text.get_text().removeprefix("ρ = ").replace("$10^{", "1e")
            found.append((float(number.removesuffix("}$")), complex(*text.xy), text))
    return found


@pytest.mark.parametrize(
    ("plant", "rho"),
    [(lx.plants.double_integrator(dt=1), None), (MOTOR, None), (CART, [3e-3, 30])],
)
def test_a_label_of_rho_is_on_its_pole_and_nearest_to_it(plant, rho):
    figure = lx.symmetric_root_locus(plant, rho=rho).figure
    figure.canvas.draw()
    for ax in figure.axes:
        labels = labels_of_rho(ax)
        assert len(labels) >= 2
        dots = np.concatenate(
            [x.get_xydata() for x in ax.lines if x.get_markersize() == 3]
        )
        for value, point, text in labels:
            error = abs(lx.lqr(plant, R=value).E - point).min()
            assert error < 0.003 * np.ptp(ax.get_xlim())
            centre = text.get_window_extent().get_points().mean(axis=0)
            distances = np.linalg.norm(ax.transData.transform(dots) - centre, axis=1)
            assert complex(*dots[distances.argmin()]) == point


def test_the_labels_follow_a_zoom_and_a_new_size():
    ax = lx.lqr_locus_plot(MASS).axes[0, 0]
    ax.set(xlim=(-140, 0), ylim=(-50, 50))
    ax.figure.set_size_inches(4, 3)
    assert faults(ax.figure) == []
    assert 1e-7 in [value for value, _, _ in labels_of_rho(ax)]


def test_a_second_panel_comes_and_goes_with_the_need():
    cplt = lx.lqr_locus_plot(MOTOR)
    (ax,) = cplt.axes.flat
    assert plt.gca() is ax
    again = lx.lqr_locus_plot(MOTOR, R=10, ax=cplt.axes)
    _, whole = again.figure.axes
    assert {x.get_color() for x in whole.lines} >= {"C0", "C1"}
    mouse(whole, lx.lqr(MOTOR, R=1e-9).E[-1])
    assert any(x.get_gid() == "click" for x in ax.texts)

    lx.lqr_locus_plot(MOTOR, xlim=(-50, 5))
    assert cplt.figure.axes == [ax]
    assert (ax.get_title(), *cplt.figure.get_size_inches()[:1]) == ("", 6.4)


def test_given_axes_hold_the_second_view_too():
    figure, (one, *two) = plt.subplots(1, 3, figsize=(15, 4))
    assert list(lx.lqr_locus_plot(MOTOR, ax=two).axes.flat) == two
    cplt = lx.lqr_locus_plot(MOTOR, ax=one)
    (inset,) = one.child_axes
    assert len(figure.axes) == 3
    assert inset.get_xlim() == two[1].get_xlim()
    figure.canvas.draw()
    for branch in cplt.lines[0, 2]:
        assert not inset.bbox.count_contains(
            one.transData.transform(branch.get_xydata())
        )


def doyle(weight):
    ones = weight * np.ones((2, 2))
    return lx.lqg_margins(lx.plants.doyle(), Q=ones, QN=ones, RN=1)


@pytest.mark.parametrize(
    "margins", [doyle(60), doyle(1e4), lx.lqr_margins(CART, R=1e-8)]
)
def test_each_margin_is_in_view_and_apart_from_the_critical_point(margins):
    cplt = margins.plot()
    assert faults(cplt.figure) == []
    main = cplt.axes[0, 0]
    marks = np.concatenate([points(x) for x in main.lines if x.get_marker() in "osv"])
    assert -1 / margins.achieved.gain[0] in marks
    assert in_view(main, marks)
    for z in marks:
        shown = [ax for ax in cplt.figure.axes if in_view(ax, z)]
        assert max(abs(z + 1) / np.ptp(ax.get_xlim()) for ax in shown) > 0.04


@pytest.mark.parametrize(
    ("plot", "keywords"),
    [
        (lx.lqr_locus_plot, {}),
        (lx.lqr_nyquist_plot, {}),
        (lx.margin_region_plot, {}),
        (lx.ltr_plot, {"q": [10]}),
        (lx.saturation_region_plot, {"max_input": 1}),
    ],
)
def test_every_plane_takes_limits(plot, keywords):
    ax = plot(MOTOR, xlim=(-3, 1), ylim=[-0.1, 0.2], **keywords).axes[0, 0]
    ax.apply_aspect()
    assert (ax.get_xlim(), ax.get_ylim()) == ((-3, 1), (-0.1, 0.2))
    assert ax.bbox.height > 0.5 * ax.figure.bbox.height
    assert plot(MASS, **keywords).axes[0, 0].get_xlim() == (-3, 1)
    plot(MASS, xlim=(1, -3), **keywords).figure.canvas.draw()
    with pytest.raises(lx.LqrError, match="ylim must be two different numbers"):
        plot(MOTOR, ylim=(1, 1), **keywords)

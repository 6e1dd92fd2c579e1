"""What the plots show, and what a click on them does."""

import control
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.patches import Circle
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.support import cases, pole_error


def points(line):
    return line.get_xydata() @ [1, 1j]


def in_view(ax, z):
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    return np.all(
        (left < z.real) & (z.real < right) & (bottom < z.imag) & (z.imag < top)
    )


def mouse(ax, z, *names):
    canvas = ax.figure.canvas
    for name in names or ("button_press_event", "button_release_event"):
        event = MouseEvent(
            name, canvas, *ax.transData.transform((z.real, z.imag)), button=1
        )
        canvas.callbacks.process(name, event)


def test_reciprocal_locus_has_both_halves():
    cplt = lx.reciprocal_root_locus(control.zpk([-0.5], [0.8, 2], 1, 1))
    poles, zeros, branches = cplt.lines[0]
    assert pole_error(points(poles[0]), [0.5, 0.8, 1.25, 2]) < 1e-12
    assert pole_error(points(zeros[0])[:3], [-0.5, 0, -2]) < 1e-12
    assert_allclose(abs(points(branches[0]) * points(branches[2])), 1)
    ax = cplt.axes[0, 0]
    assert in_view(ax, np.array([-2, 2, 1j]))
    assert any(text.get_text().startswith("ρ = ") for text in ax.texts)
    assert any(getattr(text, "arrow_patch", None) for text in ax.texts)


@pytest.mark.parametrize(
    "case",
    [c for c in cases("awkward") if "poles" in c.values[0] and "N" not in c.values[0]],
)
def test_view_holds_poles_and_zeros(case):
    sys = tuple(case[name] for name in "ABC" if name in case)
    locus = lx.lqr_locus_map(sys, case.get("Q"), case["R"], dt=case["dt"])
    ax = lx.symmetric_root_locus(locus).axes[0, 0]
    features = np.append(locus.poles, locus.zeros)
    assert in_view(ax, features)
    assert np.ptp(ax.get_xlim()) < 25 * max(abs(features).max(), bool(case["dt"]))
    ax.figure.canvas.draw()


def test_crowded_poles_get_a_close_view():
    ax = lx.lqr_locus_plot(control.zpk([], [0, -1, -1000], 1)).axes[0, 0]
    (inset,) = ax.child_axes
    assert in_view(inset, np.array([0, -1]))
    assert np.ptp(inset.get_xlim()) < 10


def test_asymptotes_are_drawn():
    ax = lx.lqr_asymptotes(lx.plants.thompson_5_3()).plot().axes[0, 0]
    rays = [points(line)[1] for line in ax.lines if line.get_label() == "asymptotes"]
    assert_allclose(np.sort(np.angle(rays, deg=True) % 360), [120, 180, 240])
    polar = lx.eigenvalue_polar_plot(lx.plants.thompson_5_3()).axes[0, 0]
    assert {text.get_text() for text in polar.texts} == {"order 1", "order 3"}


def test_click_explains_a_point():
    ax = lx.symmetric_root_locus(lx.plants.double_integrator()).axes[0, 0]
    ax.figure.canvas.draw()

    def shown():
        return [a for a in (*ax.texts, *ax.lines) if a.get_gid() == "click"]

    mouse(ax, -2 + 0.1j)
    assert not shown()
    for z in (-0.5 + 0.5j, 1 + 1j):
        mouse(ax, z)
    note, marks = shown()
    rho, _, damping, frequency = (
        line.split()[-1] for line in note.get_text().splitlines()
    )
    assert_allclose(
        [float(rho), float(damping), float(frequency)], [0.25, 0.707, 1.414], rtol=0.05
    )
    assert pole_error(points(marks), [-1 + 1j, -1 - 1j, 1 + 1j, 1 - 1j]) < 0.02


def test_mixed_timebases_are_refused():
    with pytest.raises(lx.LqrError, match="do not share a plane"):
        lx.lqr_locus_plot([lx.plants.double_integrator(dt) for dt in (0, 1)])


def test_nyquist_curve_avoids_its_disk():
    cplt = lx.lqr_nyquist_plot(lx.plants.double_integrator(dt=1), R=10)
    ax = cplt.axes[0, 0]
    (disk,) = (p for p in ax.patches if isinstance(p, Circle) and p.center == (-1, 0))
    assert np.nanmin(abs(points(cplt.lines[0, 0][0]) + 1)) == pytest.approx(disk.radius)
    assert np.ptp(ax.get_xlim()) < 8


def test_guaranteed_region_lies_inside_the_true_one():
    margins = lx.lqr_margins(
        lx.plants.thompson_3_1().sample(0.02), R=[[1, 0.5], [0.5, 1]]
    )
    for line in lx.margin_region_plot(margins).lines[0, 0][-2:]:
        gain, phase = line.get_data()
        assert margins.is_stable(
            (10 ** (gain / 20) * np.exp(1j * np.radians(phase))) ** 0.99
        ).all()


def test_singular_values_stay_over_their_floor():
    margins = lx.lqr_margins(lx.plants.thompson_3_1(), R=[[1, 0.9], [0.9, 1]])
    least = min(
        line.get_ydata().min()
        for line in lx.return_difference_plot(margins).lines[0, 0]
    )
    assert 10 ** (least / 20) == pytest.approx(margins.achieved.radius, rel=1e-3)
    assert margins.achieved.radius > margins.guaranteed.radius


@pytest.mark.parametrize("dt", [0, 1])
def test_designer_follows_real_events(dt):
    plant = lx.plants.double_integrator(dt)
    tool = lx.lqr_tool(plant)
    tool.figure.canvas.draw()
    assert tool.rho == 1

    def check():
        K = control.lqr(plant, np.diag([1.0, 0]), tool.rho)[0]
        assert_allclose(tool.K, K, rtol=1e-6)
        assert tool.slider.val == pytest.approx(np.log10(tool.rho))
        assert tool.axes["effort"].lines[0].get_ydata()[0] == pytest.approx(-K[0, 0])
        times, y = tool.axes["response"].lines[0].get_data()
        closed = control.ss(plant.A - plant.B @ K, plant.B, plant.C, 0, dt)
        assert_allclose(
            y[:20],
            control.initial_response(closed, times[:20], [1, 0]).outputs,
            atol=1e-6,
        )
        assert f"{tool.margins.achieved.phase:.4g}" in [
            t.get_text() for t in tool.axes["margins"].texts
        ]
        assert pole_error(points(tool._marks[0]), closed.poles()) < 1e-6

    mouse(tool.axes["slider"], 2 + 0.5j, "button_press_event")
    mouse(tool.axes["slider"], -1 + 0.5j, "motion_notify_event", "button_release_event")
    assert tool.rho == pytest.approx(0.1, rel=0.1)
    check()
    mouse(tool.axes["locus"], lx.lqr(plant, R=10).E[0])
    assert tool.rho == pytest.approx(10, rel=0.2)
    check()
    tool.rho = 3
    check()


def test_designer_update_looks_like_a_full_redraw():
    tool = lx.lqr_tool(lx.plants.aircraft(), **lx.plants.aircraft_weights())
    canvas = tool.figure.canvas
    for tool.rho in (0.01, 1e-4):
        quick = np.array(canvas.buffer_rgba(), float)
    canvas.draw()
    assert np.mean(abs(quick - canvas.buffer_rgba()) > 60) < 1e-3

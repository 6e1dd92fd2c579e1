"""What the plots show, and what a click on them does."""

import control
import numpy as np
import pytest
from matplotlib.patches import Circle
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.plots.looking import in_view, mouse, points
from tests.support import cases, pole_error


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
    assert any(in_view(axes, features) for axes in ax.figure.axes)


@pytest.mark.parametrize("dt", [0, 0.002])
@pytest.mark.parametrize("name", ["cart_pendulum", "dc_motor", "flexible_satellite"])
def test_the_frame_is_about_the_dominant_poles(name, dt):
    plant = getattr(lx.plants, name)()
    plant = plant.sample(dt) if dt else plant
    cplt, rest = lx.lqr_locus_plot(plant), bool(dt)
    ax, poles = cplt.axes[0, 0], lx.lqr(plant).E
    slow = poles[abs(poles - rest) < 10 * abs(poles - rest).min()]
    assert in_view(ax, np.append(slow, plant.poles()[plant.poles().real > rest]))
    assert np.ptp(ax.get_xlim()) < 12 * abs(slow - rest).max()
    _, second = cplt.figure.axes
    assert np.allclose(second.bbox.size, ax.bbox.size, rtol=0.01)
    (whole,) = (x for x in (ax, second) if x.get_title() == "Whole locus")
    assert in_view(whole, lx.lqr_locus_map(plant).poles)
    for branch in cplt.lines[0, 2]:
        end = points(branch)[-1]
        assert not in_view(ax, end) or abs(
            points(cplt.lines[0, 1][0]) - end
        ).min() < 0.02 * np.ptp(ax.get_xlim())


def test_given_rho_sets_the_frame():
    ax = lx.lqr_locus_plot(lx.plants.flexible_satellite(), rho=[1e-9, 1e-8]).axes[0, 0]
    assert in_view(ax, lx.lqr(lx.plants.flexible_satellite(), R=1e-9).E)


def test_other_planes():
    mass = lx.plants.double_integrator()
    z = points(lx.root_square_plot(mass, rho=[1 / 16]).lines[0, 2][0])
    assert_allclose(z**2, [-16])
    s = points(
        lx.lqr_locus_plot(mass.sample(1e-3), rho=[0.25], plane="s").lines[0, 2][0]
    )
    assert_allclose(s, [-1 + 1j], rtol=1e-6)


def test_chart_shades_the_rho_that_meet_all():
    mass, wanted = lx.plants.double_integrator(), {"settling_time": 3, "max_input": 10}
    (shade,) = lx.design_chart_plot(mass, **wanted).axes[0, 0].patches
    edges = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    assert_allclose([edges.min(), edges.max()], lx.find_rho(mass, **wanted)[0])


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

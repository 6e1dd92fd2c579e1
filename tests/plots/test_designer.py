"""The designer, in a window and in a fresh kernel."""

import os
from pathlib import Path

import control
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from numpy.testing import assert_allclose

import control_lqrext as lx
from tests.plots.legibility import faults
from tests.plots.looking import in_view, mouse, points, table_of
from tests.support import pole_error

LESSONS = sorted((Path(__file__).parents[2] / "docs" / "examples").glob("*.py"))


@pytest.mark.parametrize("dt", [0, 1])
def test_designer_follows_real_events(dt):
    plant = lx.plants.double_integrator(dt)
    tool = lx.lqr_tool(plant, x0=[1, 0])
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
        assert (
            pole_error(points(tool._dashboard.locus_panel.marks[0]), closed.poles())
            < 1e-6
        )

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
        tool.sliders["R[elevator]"].set_val(tool.slider.val)
    quick = np.array(canvas.buffer_rgba(), float)
    # A drawing of the whole figure would add the labels of the locus.
    tool._blitter.discard_background()
    tool._draw(is_draft=True)
    assert np.mean(abs(quick - canvas.buffer_rgba()) > 60) < 1e-4


def test_weights_specifications_and_tuning():
    plant = lx.sampled(lx.servo(lx.plants.cart_pendulum(), "x"), 0.02, delay=0.03)
    tool = lx.lqr_tool(plant, step=0.2, settling_time=2)

    def table():
        return " ".join(text.get_text() for text in tool.axes["margins"].texts)

    assert "MISSED" in table()
    assert tool.axes["response"].lines[0].get_ydata()[-1] == pytest.approx(
        0.2, rel=0.02
    )
    assert abs(tool.axes["effort"].lines[0].get_ydata()).max() == pytest.approx(
        tool.design.peak_input[0], rel=0.01
    )
    tool.sliders["Q[velocity]"].set_val(0)
    tool.rho = 0.3
    assert (tool.Q[1, 1], tool.R[0, 0]) == pytest.approx((1, 0.3))
    assert_allclose(lx.lqr(plant, tool.Q, tool.R).K, tool.K, rtol=1e-8)
    mouse(tool._controls.button.ax, 0.5 + 0.5j)
    assert "MISSED" not in table()
    assert lx.lqr_design(plant, tool.Q, tool.R).settling_time[0] <= 2


def test_poles_stay_in_view_and_later_plots_off_the_sliders():
    tool = lx.lqr_tool(lx.plants.double_integrator())
    tool.rho = 1e-12
    assert in_view(tool.axes["locus"], tool.poles)
    assert plt.plot([0, 1])[0].axes is tool.axes["response"]


def test_a_delayed_plant_that_cannot_track_still_moves():
    plant = lx.sampled(lx.plants.cart_pendulum(), 0.02, delay=0.04)
    tool = lx.lqr_tool(plant)
    assert tool.design.Kr is None
    assert abs(tool.axes["effort"].lines[0].get_ydata()).max() > 0.1


@pytest.mark.parametrize("dt", [0, 0.01])
def test_every_pole_and_margin_stays_in_a_frame(dt):
    plant = lx.plants.cart_pendulum()
    plant = lx.sampled(plant, dt) if dt else plant
    tool = lx.lqr_tool(plant, QN=1, RN=1e-4)
    moves = [(tool.slider, -6), (tool.sliders["Q[x]"], 4), (tool.slider, 6)]
    for slider, position in moves:
        slider.set_val(position)
        assert in_view(tool.axes["all poles"], tool.poles)
        regulator = lx.lqr(plant, tool.Q, tool.R).E
        assert in_view(
            tool.axes["locus"], regulator[abs(regulator - bool(dt)).argmin()]
        )
        marks = [x for x in tool.axes["nyquist"].lines if x.get_marker() in "osv"]
        assert any(in_view(tool.axes["nyquist"], points(mark)) for mark in marks)


def test_the_branches_follow_a_weight_and_a_saved_figure_has_their_labels():
    tool = lx.lqr_tool(lx.plants.double_integrator())
    tool.sliders["Q[velocity]"].set_val(0)
    # With Q = I, the squares of the poles sum to 1 / rho and their product is 1 /
    # sqrt(rho).
    first, second = map(points, tool._dashboard.locus_panel._lines[0].branches)
    assert_allclose(first**2 + second**2, (first * second) ** 2, rtol=1e-6)
    assert not faults(tool.figure)
    assert any(text.get_text().startswith("ρ = ") for text in tool.axes["locus"].texts)
    assert_allclose(tool.locus.zeros, [-1])


def test_the_table_has_every_result_or_counts_the_rest():
    limits = {"settling_time": 3, "overshoot": 5, "max_input": 10}
    tool = lx.lqr_tool(lx.plants.quadrotor(), **limits)
    assert sum(x.endswith(("met", "MISSED")) for x in table_of(tool)) == 12
    assert not faults(tool.figure)

    lags = (-np.diag(np.linspace(1, 1.6, 7)), np.eye(7))
    tool = lx.lqr_tool(lags, settling_time=1, rise_time=9, overshoot=5, max_input=10)
    lines = [x for x in table_of(tool) if x.endswith(("met", "MISSED"))]
    assert sum("MISSED" in x for x in lines) == 7
    assert lines[-1] == f"and {28 - len(lines) + 1} more, all met"
    assert "… tool.K has all 7 rows" in table_of(tool)


def test_a_small_signal_is_magnified_with_its_limit():
    tool = lx.lqr_tool(
        lx.plants.aircraft(), [0.02, 0.01, 50, 1], [4e-4, 25], max_input={"elevator": 1}
    )
    ax = tool.axes["effort"]
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["thrust", "elevator × 10000"]
    thrust, elevator, *_, limit, _ = ax.lines
    assert abs(elevator.get_ydata()).max() == pytest.approx(tool.design.peak_input[1])
    height = thrust.get_transform().transform((0, 1e4))[1]
    for line in (elevator, limit):
        assert line.get_transform().transform((0, 1))[1] == pytest.approx(height)


def test_a_slider_reads_its_value_and_long_names_fit():
    name = "displacement_of_the_stage_in_metres"
    tool = lx.lqr_tool(
        control.ss(-1, 1, 1, 0, states=name, outputs=name), settling_time=1
    )
    for slider in (tool.slider, *tool.sliders.values()):
        slider.set_val(slider.val)
        assert slider.valtext.get_text() == "1"
    assert not faults(tool.figure)
    assert any(text.endswith("MISSED") for text in table_of(tool))


def test_the_button_says_that_it_is_working(monkeypatch):
    tool = lx.lqr_tool(lx.plants.double_integrator(), settling_time=2)
    label = tool._controls.button.label
    seen = []
    monkeypatch.setattr(tool, "tune", lambda: seen.append(label.get_text()))
    mouse(tool._controls.button.ax, 0.5 + 0.5j)
    assert [*seen, label.get_text()] == ["Tuning…", "Tune weights"]


MASS = lx.plants.double_integrator()
WITH_FEEDTHROUGH = control.ss([[0, 1], [-2, -1]], [[0], [1]], [[1, 1]], 0.5)
STRONG = [(MASS.A, 1.5 * MASS.B, MASS.C)]


@pytest.mark.parametrize(
    ("sys", "keywords"),
    [
        (MASS, {"x0": {"velocity": 2}, "Q": {"position": 3}, "max_input": 1}),
        (MASS, {"QN": 1, "RN": 0.1, "models": STRONG, "step": 2, "phase_margin": 45}),
        (WITH_FEEDTHROUGH, {"Qy": 2, "disturbance": 1, "max_input": 1.1}),
        (control.tf(1, [1, 2, 0]), {"settling_time": 2}),
        (([[1, 0.1], [0, 1]], [[0], [0.1]]), {"dt": 0.1, "damping": 0.9}),
    ],
)
def test_the_line_of_code_makes_the_design_again(sys, keywords):
    tool = lx.lqr_tool(sys, rho=0.3, **keywords)
    first_weight = next(iter(tool.sliders.values()))
    for change in (lambda: None, lambda: first_weight.set_val(0.7), tool.tune):
        change()
        names = {"lx": lx, "sys": sys, "tool": tool, "models": STRONG}
        exec(tool.code, names)
        assert names["design"] is not tool.design
        for name in ("K", "Kr", "L", "peak_input", "settling_time"):
            again, chosen = (getattr(x, name) for x in (names["design"], tool.design))
            assert again is chosen is None or np.allclose(again, chosen, rtol=1e-7)


def outputs(cells):
    """Run cells in a fresh kernel, and return what each shows."""
    env = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(x) for x in cells])
    NotebookClient(
        book, timeout=120, resources={"metadata": {"path": str(LESSONS[0].parents[2])}}
    ).execute(env=env | {"OPENBLAS_NUM_THREADS": "1"})
    return [
        [key for out in cell.outputs for key in out.get("data", [out.get("text")])]
        for cell in book.cells
    ]


def test_lessons_show_their_pictures_in_a_fresh_kernel():
    lessons = [path.read_text(encoding="utf-8").split("# %%") for path in LESSONS]
    cells = [cell for lesson in lessons for cell in ("%reset -f", *lesson)]
    # Without show(), a picture appears only while interactive mode is on.
    shown = outputs([cell.replace("plt.show()", "pass") for cell in cells])
    assert [kinds.count("image/png") for kinds in shown] == [
        cell.count("plt.show()") for cell in cells
    ]


def test_the_designer_is_live_inline():
    cells = [
        "import asyncio, sys, control_lqrext as lx, matplotlib.pyplot as plt",
        "tool = lx.lqr_tool(lx.plants.dc_motor())",
        "before = tool._notebook.image.value\n"
        "for x in (0.55, 0.6, 0.75): tool._notebook.sliders[0].value = x\n"
        "assert tool._notebook.image.value == before\n"
        "await asyncio.sleep(0.2)\n"
        "assert tool._notebook.image.value != before and tool.rho == 1000\n"
        "assert 'R=1000' in tool._notebook.code.value",
        "plt.plot([0, 1]);",
        "sys.modules['ipywidgets'] = None\ntool = lx.lqr_tool(lx.plants.dc_motor())",
    ]
    _, live, _, later, still = outputs(cells)
    assert "application/vnd.jupyter.widget-view+json" in live
    assert (
        live.count("image/png"),
        later.count("image/png"),
        still.count("image/png"),
    ) == (0, 1, 1)
    assert "pip install ipywidgets" in still[0]

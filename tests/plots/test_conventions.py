"""Every plot takes the same keywords, and treats figures alike."""

import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import control_lqrext as lx
from tests.plots.looking import legend_of

pytestmark = pytest.mark.filterwarnings("error:The figure layout has changed")
PLANT, OTHER = (
    control.ss(lx.plants.double_integrator(), inputs="u", name="double integrator"),
    control.ss(control.tf(2, [1, 1, 0]), inputs="u", name="motor"),
)
FEW = {"rho": [0.1, 1, 10]}
# For each plot: how many axes, what computes its data, and what keeps that quick.
PLOTS = {
    "lqr_locus_plot": (1, lx.lqr_locus_map, FEW),
    "symmetric_root_locus": (1, lx.lqr_locus_map, FEW),
    "reciprocal_root_locus": (1, lx.lqr_locus_map, FEW),
    "mimo_root_locus_plot": (1, lx.mimo_root_locus_map, {"gains": [0, 1, 2]}),
    "eigenvalue_polar_plot": (2, lx.lqr_locus_map, FEW),
    "weight_sensitivity_plot": (2, lx.weight_sensitivity, {}),
    "lqr_nyquist_plot": (1, lx.lqr_margins, {}),
    "margin_region_plot": (1, lx.lqr_margins, {}),
    "return_difference_plot": (1, lx.lqr_margins, {}),
    "margin_sweep_plot": (3, lx.margin_sweep_map, FEW),
    "root_square_plot": (1, lx.lqr_locus_map, FEW),
    "weight_locus_plot": (1, lx.weight_locus_map, {"signal": "u", "values": [0, 1, 2]}),
    "lqr_design_plot": (2, lx.lqr_design, {}),
    "design_chart_plot": (8, lx.design_chart_map, FEW),
    "saturation_region_plot": (1, lx.saturation_region, {"max_input": 1}),
    "finite_lqr_plot": (2, lx.finite_lqr, {"horizon": 1}),
    "ltr_plot": (2, lx.ltr, {"q": [10]}),
}


def lines_of(cplt):
    return [line for lines in cplt.lines.flat for line in lines]


def test_no_plot_is_left_out():
    assert set(PLOTS) == {
        name for name in lx.__all__ if name.endswith(("_plot", "_root_locus"))
    }


@pytest.mark.parametrize("name", PLOTS)
def test_keywords(name, monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("show() was called"))
    plot, (count, compute, quick) = getattr(lx, name), PLOTS[name]
    data, before = compute(PLANT, **quick), dict(plt.rcParams)
    with pytest.raises(TypeError, match="colour"):
        plot(data, colour="red")
    assert not plt.get_fignums()

    style = {"title": "Mine", "label": "first", "color": "red", "lw": 3}
    cplt = plot(PLANT, **quick, **style, rcParams={"figure.titlesize": 21})
    assert isinstance(cplt, control.ControlPlot)
    assert cplt.axes.size == count
    assert cplt.figure.get_suptitle() == "Mine"
    assert cplt.figure.texts[0].get_fontsize() == 21
    assert "first" in legend_of(cplt)
    assert {line.get_color() for line in lines_of(cplt)} == {"red"}
    assert 3 in {line.get_linewidth() for line in lines_of(cplt)}
    assert dict(plt.rcParams) == before

    again = plot(data, label="second")
    assert again.figure is cplt.figure
    assert {"first", "second"} <= set(legend_of(again))
    assert again.figure.get_suptitle() == "Mine"
    again.figure.canvas.draw()

    figure, axes = plt.subplots(count + 1)
    both = plot([data, OTHER], **quick, ax=axes[1:])
    assert list(both.axes.flat) == list(axes[1:])
    assert not axes[0].has_data()
    assert not figure.get_suptitle()
    assert {"double integrator", "motor"} <= set(legend_of(both))
    assert len({line.get_color() for line in lines_of(both)}) == 2
    with pytest.raises(lx.LqrError, match="already computed"):
        plot(data, dt=1)
    assert isinstance(data.plot(), control.ControlPlot)


def test_another_kind_of_plot_opens_a_new_figure():
    first = lx.lqr_locus_plot(PLANT)
    assert lx.lqr_nyquist_plot(PLANT).figure is not first.figure
    assert np.size(first.figure.axes) == 1


@pytest.mark.parametrize("name", PLOTS)
def test_names_styles_legends_and_titles(name):
    plot, (_, compute, quick) = getattr(lx, name), PLOTS[name]
    odd = control.ss(OTHER, name="_a$_$b", outputs="_y$_$", states=["x$_$", "_old"])
    with plt.style.context("dark_background"):
        cplt = plot(
            [compute(odd, **quick), compute(PLANT, **quick)], legend_loc="lower left"
        )
        cplt.set_plot_title("Another title")
        cplt.figure.canvas.draw()
    assert any(text.startswith("_a") for text in legend_of(cplt))
    assert cplt.legend._get_loc() == 3
    lines = [line for ax in cplt.axes.flat for line in ax.lines]
    assert min(sum(to_rgb(line.get_color())) for line in lines) > 0.9
    plt.close("all")
    assert plot(PLANT, **quick, label="mine", show_legend=False).legend is None


def test_interactive_mode_outlives_the_first_figure(monkeypatch):
    figure = plt.figure
    monkeypatch.setitem(plt.rcParams, "interactive", False)
    monkeypatch.setattr(
        plt, "figure", lambda: (plt.rcParams.update(interactive=True), figure())[1]
    )
    lx.lqr_locus_plot(PLANT)
    assert plt.isinteractive()


def test_repeated_calls_get_a_legend():
    lx.lqr_nyquist_plot(PLANT)
    entries = legend_of(lx.lqr_nyquist_plot(OTHER))
    assert sum("phase margin" in text for text in entries) == 2
    assert lx.lqr_locus_plot(PLANT).legend is None
    assert legend_of(lx.lqr_locus_plot(OTHER)) == ["double integrator", "motor"]

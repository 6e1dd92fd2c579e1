"""Every plot can be read, on an easy, a multi-input, a stiff and a delayed plant."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_lqrext as lx
from tests.plots.legibility import faults, inches, panels

# A ResourceWarning is of whatever an earlier test has left to the garbage collector.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ResourceWarning")

# Each plant with its weights, and the name of a control.
PLANTS = {
    "easy": (lx.plants.double_integrator(), {}, "force"),
    "multi-input": (
        lx.plants.aircraft(),
        {"Q": [0.02, 0.01, 50, 1], "R": [4e-4, 25]},
        "elevator",
    ),
    "stiff": (lx.plants.dc_motor(), {}, "voltage"),
    "delayed": (lx.sampled(lx.plants.cart_pendulum(), 0.02, delay=0.06), {}, "force"),
}
FEW = np.logspace(-3, 3, 4)
LIMITS = {"settling_time": 5, "max_input": 3}
KEYWORDS = {
    "lqr_locus_plot": {},
    "symmetric_root_locus": {"asymptotes": True},
    "root_square_plot": {},
    "mimo_root_locus_plot": {},
    "weight_locus_plot": {},
    "eigenvalue_polar_plot": {},
    "weight_sensitivity_plot": {},
    "lqr_nyquist_plot": {},
    "margin_region_plot": {},
    "return_difference_plot": {},
    "margin_sweep_plot": {"rho": FEW},
    "ltr_plot": {"q": [0, 100]},
    "lqr_design_plot": LIMITS,
    "design_chart_plot": {"rho": FEW, **LIMITS},
    "saturation_region_plot": {"max_input": 2},
    "finite_lqr_plot": {"horizon": 2},
    "lqr_tool": LIMITS,
}
# In inches: a plane, and a panel of a grid.
LEAST_PLANE = (4, 2.8)
LEAST_PANEL = (1.5, 0.9)


def draw(name, kind):
    plant, weights, control = PLANTS[kind]
    keywords = KEYWORDS[name] | weights
    if name == "mimo_root_locus_plot":
        keywords = {"K": [[1, 10]]} if kind == "delayed" else {}
    elif name == "weight_locus_plot":
        keywords["signal"] = control
    elif kind == "delayed" and "max_input" in keywords and "settling_time" in keywords:
        keywords["x0"] = {"angle": 0.1}
    if name != "lqr_tool":
        keywords["label"] = "mine"
    if (name, kind) != ("ltr_plot", "delayed"):
        return getattr(lx, name)(plant, **keywords).figure
    with pytest.warns(UserWarning, match="cannot be recovered"):
        return lx.ltr_plot(plant, **keywords).figure


def test_no_plot_is_left_out():
    names = {x for x in lx.__all__ if x.endswith(("_plot", "_root_locus", "_tool"))}
    # The reciprocal locus is what the symmetric one is called for a discrete plant.
    assert set(KEYWORDS) == names - {"reciprocal_root_locus"}


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize("name", KEYWORDS)
def test_nothing_overlaps_and_no_panel_is_starved(name, kind):
    figure = draw(name, kind)
    assert faults(figure) == []
    sizes = np.array([inches(ax) for ax in panels(figure)])
    share = sizes.prod(axis=1).sum() / figure.get_size_inches().prod()
    if name == "lqr_tool":
        assert (sizes >= (1.1, 1.2)).all()
    else:
        assert (
            sizes >= (LEAST_PLANE if figure.axes[0].get_aspect() == 1 else LEAST_PANEL)
        ).all()
        assert share > 0.35


def test_the_check_finds_each_kind_of_fault():
    figure, ax = plt.subplots()
    ax.plot([0, 1], [0, 1], label="rising")
    ax.plot([0, 1], [0, 0], label="rising")
    ax.legend(loc="center")
    ax.text(0.1, 0.8, "one")
    ax.text(0.11, 0.8, "two")
    ax.text(1.1, 0.5, "far too far out")
    assert faults(figure) == [
        "the legend of rising covers data",
        "the legend of rising repeats an entry",
        "'one' overlaps 'two'",
        "'far too far out' is cut off",
    ]

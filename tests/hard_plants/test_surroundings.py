"""Stated limits, text input, threads, and the settings of python-control."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from control_lqrext import matlab
from tests.hard_plants.plants import s


def test_too_large_a_transfer_function_is_refused_at_once():
    with pytest.raises(lx.LqrError, match="too large"):
        lx.lqr(control.tf(1, [1] + [0] * 3000 + [0.5], 1))


def test_too_large_a_gain_is_refused():
    with pytest.raises(lx.LqrError):
        lx.feedback_sensitivity(lx.plants.double_integrator(), gain=1e200)


def test_threads_leave_the_warning_filters_alone():
    plant, before = lx.plants.aircraft(), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda rho: lx.lqr(plant, R=rho), np.logspace(-3, 3, 200)))
    assert warnings.filters == before


def test_lqry_needs_only_the_whole_input_weight_definite():
    assert_allclose(
        matlab.lqry(control.ss(-1, 1, 1, 1), 4, 1, -1)[0], [[1.0817]], rtol=1e-4
    )
    assert_allclose(matlab.lqry(control.ss(-1, 1, 1, 1), 1, 0)[0], [[1]], rtol=1e-6)


def test_built_in_plants_ignore_the_default_timebase(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    assert lx.plants.aircraft().dt == 0


def test_matlab_text_with_new_lines():
    assert_allclose(lx.lqr("[0 1\n0 0]", "[0; 1]", "1 0", 1).K, [[1, 2**0.5]])


@pytest.mark.parametrize(
    ("text", "poles"),
    [
        ("-1+2i -1-2i", [-1 + 2j, -1 - 2j]),
        ("[-1 + 1e0i; -1 - i] % a pair", [-1 + 1j, -1 - 1j]),
        ("-1 ...\n -2", [-1, -2]),
    ],
)
def test_matlab_text_for_poles(text, poles):
    assert_allclose(lx.assign_eigenstructure("0 1; 0 0", "0; 1", text).poles, poles)


def test_useless_states_stay_whatever_the_configuration(monkeypatch):
    monkeypatch.setitem(control.config.defaults, "statesp.remove_useless_states", True)
    plant = [[0.5, 0], [1, 0]], [1, 0], [1, 0]
    assert lx.lqr_margins(plant, dt=1).loop.nstates == 2
    assert lx.lqg_margins(plant, dt=1).controller.nstates == 2


def test_the_plot_style_of_the_configuration_is_used(monkeypatch):
    monkeypatch.setitem(
        control.config.defaults, "ctrlplot.rcParams", {"axes.labelsize": 23}
    )
    assert lx.lqr_locus_plot(1 / s).axes[0, 0].xaxis.label.get_size() == 23


def test_equal_signal_names():
    plant = control.ss(
        [[0, 1], [0, 0]], np.eye(2), np.eye(2), 0, states=["x", "x"], inputs=["u", "u"]
    )
    assert len(set(lx.weight_sensitivity(plant, Q=1).names)) == 4
    assert lx.lqg_margins(plant).loop.nstates == 4

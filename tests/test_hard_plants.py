"""Plants on which a plain computation is silently wrong, grouped by the cause."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor

import control
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_lqrext as lx
from benchmarks.campaign import exact
from benchmarks.campaign.cases import Case, compleib_case
from benchmarks.campaign.regressions import replay, stored_trial
from benchmarks.campaign.runner import CHECKS, run
from benchmarks.worst_cases import small_plants
from control_lqrext import matlab
from tests.support import PLANTS, pole_error

s = control.tf("s")


def compleib(name):
    path = PLANTS / "compleib" / "plants.json"
    if not path.exists():
        pytest.skip("no benchmark plants: set LQREXT_PLANTS")
    return tuple(np.array(json.loads(path.read_text())[name][key]) for key in "ABC")


def lags(*constants):
    return np.prod([T * s + 1 for T in constants])


def sampled_mass(dt):
    return control.ss([[1, dt], [0, 1]], [[dt * dt / 2], [dt]], [[1, 0]], 0, dt)


# Results that are checked by the arithmetic that made them


@pytest.mark.parametrize(
    ("plant", "rho"),
    [
        (([[0.5, 0.5], [-0.1, 0.3]], [[2, 1], [-2, 0]], [[2, 3]]), 1e-14),
        (([[0.7, -0.7], [0.1, -0.1]], [[1, 2], [-1, -3]], [[3, -3]]), 1e-16),
    ],
)
def test_discrete_gain_with_a_spare_input(plant, rho):
    with mp.workdps(80):
        A, B, C = map(mp.matrix, plant)
        S = C.T * C
        for _ in range(600):
            K = (rho * mp.eye(2) + B.T * S * B) ** -1 * B.T * S * A
            S = C.T * C + A.T * S * (A - B * K)
            S = (S + S.T) / 2
    true = np.array(K.tolist(), float)
    assert_allclose(lx.lqr(plant, R=rho, dt=1).K, true, atol=1e-6 * abs(true).max())


def test_no_pole_is_found_twice():
    poles = lx.lqr_locus_map(compleib("NN11"), rho=[1e-24]).loci[0]
    slow = np.sort(poles[abs(poles) < 2].real)
    assert_allclose(slow, [-1.0300047, -1, -1, -0.9950331], rtol=1e-6)


def test_feedback_locus_is_no_worse_than_eigvals():
    A, B, C = compleib("IH")
    K = np.eye(11, 10)
    locus = lx.mimo_root_locus_map((A, B, C), K)
    true = np.linalg.eigvals(A - locus.gains[-1] * B @ K @ C)
    assert locus.gains[-1] > 1
    assert (
        abs(locus.loci[-1, :, None] - true).min(axis=0).max() < 1e-4 * abs(true).max()
    )


def test_indefinite_weight_keeps_poles_apart():
    A = np.zeros((6, 6))
    A[0, 0], A[1, [0, 1, 3]], A[2, 3], A[4, 5] = -256600, [286.6, -2406, -85.09], 1, 1
    A[3, 1:5], A[5, [2, 4, 5]] = (
        [46340, -1.881e7, -6.082, 1.881e7],
        [30020, -30020, -0.00971],
    )
    B, Y = 256600 * np.eye(6, 1), 3 * np.diag([0, 1, 1, 1, 1, 1])
    E = lx.lqr(A, B, np.eye(6) - A.T @ Y - Y @ A, 3e-12, indefinite=True).E
    assert_allclose(np.sort(abs(E))[:2], [0.98132, 12.6355], rtol=1e-4)


# Noise that is taken for structure, or structure for noise


def test_gain_margin_with_more_inputs_than_outputs():
    A = [[1, 1, 0, -3], [-3, 1, 1, 0], [-3, 2, 2, 0], [-2, 2, 0, 3]]
    margins = lx.lqg_margins((A, [[0, 0], [2, -1], [0, 0], [1, 2]], [[1, 0, 0, 0]]))
    assert_allclose(margins.achieved.gain, [0.9710, 1.0333], rtol=2e-4)


def test_collocated_springs_are_stable_at_every_gain():
    stiffness = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [-stiffness, -1e-4 * stiffness]])
    assert (
        lx.loop_margins((A, np.eye(6)[:, [3, 5]], 0.137 * np.eye(6)[[0, 2]])).gain[0]
        == 0
    )


def test_arrival_angle_of_a_singular_loop():
    plant = [[-3, -3], [3, -1]], [[2, 1], [-1, -1]], [[1, 1]]
    assert_allclose(
        abs(lx.mimo_root_locus_map(plant, [[3], [1]]).arrival_angles), [180]
    )


@pytest.mark.parametrize("name", ["PAS", "NN11"])
def test_an_lqr_gain_is_optimal(name):
    assert lx.is_optimal(compleib(name), lx.lqr(compleib(name)).K, 1)


def test_ltr_with_a_fast_actuator():
    assert len(lx.ltr(1 / (s * s * (s * s + 0.02 * s + 2) * (s / 1e3 + 1))).designs) > 1


def test_asymptotes_meet_at_the_pivot():
    far = lx.feedback_asymptotes(1 / lags(1, 1 / 2, 1 / 6)).poles(1e3)
    assert_allclose(far.mean(), -3)


# Sampled plants, whose poles crowd at z = 1


def test_slow_poles_of_a_sampled_mass():
    true = np.exp(1.6e15**-0.25 * np.exp(0.75j * np.pi))
    poles = lx.lqr_locus_map(sampled_mass(1), rho=[1.6e15]).loci[0]
    assert abs(poles - true).min() < 1e-6 * abs(true - 1)


def test_locus_of_a_sampled_quadrotor_reaches_its_ends():
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3], B[8:] = (
        9.81,
        -9.81,
        np.diag(1 / np.array([0.027, 1.4e-5, 1.4e-5, 2.17e-5])),
    )
    plant = control.ss(A, B, np.eye(12), 0).sample(0.05)
    Q = [100, 100, 100, 4, 4, 400, 4, 4, 4, 2.0408163, 2.0408163, 4]
    assert abs(lx.lqr_locus_map(plant, Q, [1, 1e4, 1e4, 1e4]).loci).min() < 0.05


def test_sampling_zeros():
    plant = control.ss(np.eye(4, k=1) - np.eye(4), np.eye(4)[:, 3:], np.eye(1, 4), 0)
    zeros = lx.feedback_asymptotes(plant.sample(1e-3)).zeros
    assert_allclose(np.sort(zeros.real), [-9.89106, -0.9992, -0.10094], rtol=1e-3)


def test_arrival_angle_at_a_sampling_zero():
    plant = control.ss(control.tf([1, 1, 4], [1, 2, 3, 1, 0])).sample(1e-4)
    assert not np.isnan(lx.lqr_locus_map(plant, rho=[1]).arrival_angles).any()


def test_rules_system_holds_or_warns():
    plant = control.ss(1 / (s * (s + 1) * (s + 2))).sample(1e-3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        F = lx.locus_rules(plant).system
    assert caught or abs(1 + F(lx.lqr(plant).E[0])) < 1e-4


def test_find_rho_invents_no_interval():
    assert lx.find_rho(sampled_mass(0.01), damping=0.8) == []


def test_find_rho_exempts_every_delay():
    lagging = control.c2d(1 / lags(5, 1), 0.5)
    one, four = (lagging * control.tf(1, [1] + [0] * d, 0.5) for d in (1, 4))
    assert_allclose(
        lx.find_rho(four, max_speed=3), lx.find_rho(one, max_speed=3), rtol=1e-6
    )


def test_find_rho_finds_a_far_edge():
    assert_allclose(
        lx.find_rho(1 / (s + 1) ** 4, max_speed=1e5)[0][0], 1e-40, rtol=1e-3
    )


# Transfer functions


def test_a_slow_process_keeps_its_zero():
    G = lags(3000) / lags(2000, 4000, 6000, 8000, 10000)
    assert_allclose(lx.loop_margins(3 * G).phase, 27.9, atol=0.1)
    assert_allclose(lx.lqr_asymptotes(G).finite_poles, [-1 / 3000])


def test_no_ghost_poles():
    G = control.tf([[[1]], [[2]]], [[np.poly([1, 1, 1, -1])], [np.poly([1, 1, 1, -2])]])
    assert len(lx.lqr(G).E) == 5


# Stated limits, and the world outside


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


@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("given", [True, False])
def test_a_rounded_gain_is_optimal_within_tol(dt, given):
    plant, weights = lx.plants.aircraft(), lx.plants.aircraft_weights()
    plant = plant.sample(dt) if dt else plant
    K = np.vectorize(lambda x: float(f"{x:.3e}"))(lx.lqr(plant, **weights).K)
    found = lx.inverse_lqr(plant, K, weights["R"] if given else None, tol=1e-3)
    assert_allclose(
        plant.B @ lx.lqr(plant, *found).K,
        plant.B @ K,
        atol=2e-3 * abs(plant.B @ K).max(),
    )


def test_delay_poles_are_exactly_zero():
    plant = control.ss(1 / lags(5, 1)).sample(1e-3) * control.ss(
        np.eye(3, k=1), np.eye(3)[:, 2:], np.eye(1, 3), 0, 1e-3
    )
    for weights in ({}, {"Q": 1}):
        assert np.count_nonzero(lx.lqr(plant, **weights).E == 0) == 3


@pytest.mark.parametrize("function", sorted(CHECKS))
def test_a_slice_of_the_campaign(function):
    outcomes = [run(function, seed) for seed in (2, 4)]
    assert [x for x in outcomes if x.kind == "wrong"] == []


@pytest.mark.skipif(not (PLANTS / "compleib").exists(), reason="set LQREXT_PLANTS")
@pytest.mark.filterwarnings("ignore:the locus stops")
@pytest.mark.parametrize("name", ["NN11", "NN11, sampled", "AC9, sampled"])
def test_every_row_of_a_locus_holds_each_pole_once(name):
    """Nearly hidden and double poles, at gains where eigenvalues are no guide."""
    sys = small_plants()[name]
    locus, m = lx.lqr_locus_map(sys), sys.ninputs
    case = Case(
        name,
        sys,
        sys.A,
        sys.B,
        sys.C,
        1.0,
        {"Qy": np.eye(sys.noutputs), "R": np.eye(m)},
    )
    family = exact.lqr_family(case)
    # The steps are shortest where one pole passes another.
    passing = np.argsort(locus.rho[:-1] / locus.rho[1:])[:40]
    for k in np.union1d(np.flatnonzero(locus.rho < 1e-17)[::3], passing):
        roots = exact.stable_roots(exact.at(family, 1 / locus.rho[k]), case)
        truth = exact.as_complex(roots) - case.rest
        assert pole_error(locus.loci[k] - case.rest, truth, 1e-9) < 1e-6


@pytest.mark.parametrize(
    ("function", "seed"),
    [
        ("canonical_weights", 30090),
        ("dlqr", 2006),
        ("ialsf", 50024),
        ("is_optimal", 2034),
        ("equivalent_weights", 10041),
        ("lqr_locus_map", 10050),
        ("mimo_root_locus_map", 10032),
        ("reduce_weight", 10048),
    ],
)
def test_cases_of_the_campaign_that_need_care(function, seed):
    assert replay(function, seed).kind in ("right", "warned")


@pytest.mark.parametrize("seed", [20029, 20039, 20091])
def test_poles_of_delays_under_an_indefinite_weight(seed):
    outcome = replay("equivalent_weights", seed)
    assert outcome.kind == "right"
    assert outcome.error < 1e-9


@pytest.mark.parametrize("seed", [30003, 30125])
def test_canonical_weights_that_are_right_do_not_warn(seed):
    assert replay("canonical_weights", seed).kind == "right"


def test_gain_limit_of_a_loop_whose_poles_span_thirteen_decades():
    assert replay("ltr", 40039).kind == "right"


def test_gain_limit_where_the_error_of_a_pole_lies_along_the_axis():
    assert replay("ltr", 50059).kind == "right"


def test_recovery_with_a_filter_too_stiff_for_plain_eigenvalues():
    assert replay("ltr", 50074).kind == "right"


@pytest.mark.parametrize("seed", [70056, 70105, 70118])
def test_ends_of_delayed_spare_inputs_depend_on_r(seed):
    assert replay("lqr_asymptotes", seed).kind == "right"


def test_the_gain_of_an_input_that_adds_little_to_the_cost():
    assert replay("lqr_design", 60005).kind == "right"


def test_derivatives_of_a_sampled_companion_form():
    assert replay("lqr_sensitivity", 60047).error < 1e-9


def test_arrival_at_a_zero_where_the_first_order_vanishes():
    case, trial = stored_trial("mimo_root_locus_map", 60052)
    locus = trial.call()
    k = np.abs(locus.zeros - 1).argmin()
    branch = locus.loci[:, np.abs(locus.loci[-1] - locus.zeros[k]).argmin()]
    offsets = branch - locus.zeros[k]
    last = offsets[np.abs(offsets) > 1e-12][-1]
    assert locus.arrival_angles[k] == pytest.approx(abs(np.angle(last, deg=True)))


@pytest.mark.parametrize("integrators", [0, 1])
def test_small_coefficients_of_a_slow_process_are_no_noise(integrators):
    poles = np.append(-1 / np.array([1700, 2100, 7600, 10000]), np.zeros(integrators))
    A = np.eye(len(poles), k=-1)
    A[0] = -np.poly(poles)[1:]
    found = lx.lqr_locus_map((A, np.eye(len(A))[0], np.eye(len(A))[-1]), rho=1).poles
    assert np.sort(found.real) == pytest.approx(np.sort(poles), rel=1e-9, abs=1e-18)


def test_a_transfer_matrix_whose_columns_do_not_reduce_has_no_ghost_poles():
    assert replay("weight_sensitivity", 70028).kind == "right"


def test_sampling_keeps_the_small_coefficients_of_a_slow_process():
    assert replay("sampled", 100080).error < 1e-9


def test_cancelled_modes_of_a_loop_do_not_split_its_integrators():
    assert replay("ltr", 100026).kind == "right"


def test_harvey_stein_with_ends_ten_decades_apart():
    assert replay("harvey_stein", 100060).kind == "right"


def test_a_stable_loop_with_a_cluster_of_slow_poles_is_not_called_unstable():
    assert replay("lqg_margins", 50016).kind == "right"


def test_an_optimal_gain_is_not_denied_halfway_through_the_search_for_r():
    assert replay("is_optimal", 40048).kind == "right"


def test_hidden_delays_of_a_spare_input_are_zeros_at_the_origin():
    assert replay("feedback_asymptotes", 40016).error < 1e-9


def test_canonical_weights_keep_an_end_at_the_origin():
    assert replay("canonical_weights", 50009).kind == "right"


@pytest.mark.parametrize("seed", [10037, 10071])
def test_servos_that_are_sampled_fast_are_not_refused(seed):
    assert replay("servo", seed).kind == "right"


@pytest.mark.parametrize("seed", [3006, 3071, 3161])
def test_poles_of_cheap_control_with_several_inputs_are_placed(seed):
    assert replay("place_weights", seed).kind == "right"


@pytest.mark.skipif(not (PLANTS / "compleib").exists(), reason="set LQREXT_PLANTS")
def test_inputs_that_are_nearly_parallel():
    assert run("lqr_locus_map", 5009, compleib_case).kind == "right"
    assert run("canonical_weights", 5009, compleib_case).kind == "warned"


def test_asymptote_that_is_thirteen_decades_slower_than_the_other():
    # Under u = -gain y, the poles of these integrators are those of -gain B.
    B = np.array([[2.0**-60, 2.0**-7], [2.0**-49, 1]])
    found = lx.feedback_asymptotes((np.zeros((2, 2)), B, np.eye(2)))
    slow, fast = sorted(pattern.radius(1) for pattern in found.patterns)
    assert slow * fast == pytest.approx(2.0**-56 - 2.0**-60, rel=1e-12, abs=0)
    assert replay("feedback_asymptotes", 80046).error < 1e-5


def test_delays_that_one_output_feeds_in_parallel_stay_at_the_origin():
    assert replay("feedback_sensitivity", 80097).error < 1e-12


def test_an_integrator_starts_at_one_after_delays_are_taken_out():
    _, trial = stored_trial("lqr_locus_map", 80034)
    assert 1 in trial.call().poles


def test_is_optimal_weighs_the_small_entries_of_a_very_fast_gain():
    assert replay("is_optimal", 80093).kind == "right"


@pytest.mark.parametrize(
    ("function", "seed"), [("ialsf", 80017), ("ialsf", 80055), ("harvey_stein", 80071)]
)
def test_ends_that_are_right_do_not_warn_of_vectors_that_nobody_chose(function, seed):
    assert replay(function, seed).kind == "right"


def test_the_higher_of_two_peaks_that_differ_in_the_fifth_digit():
    assert replay("ltr", 90057).error < 1e-6


def test_same_asymptotes_with_an_end_beside_many_delays():
    assert replay("same_asymptotes", 90081).kind == "right"


@pytest.mark.parametrize("seed", [80123, 110080])
def test_peak_input_of_a_gain_that_is_seven_decades_faster_than_the_response(seed):
    outcome = replay("design_chart_map", seed)
    assert outcome.error < 1e-7
    assert not outcome.message


def test_pivots_of_asymptotes_far_apart_do_not_overflow():
    assert replay("mimo_root_locus_map", 110085).kind != "wrong"


@pytest.mark.parametrize(
    ("function", "seed"), [("lqr_locus_map", 120071), ("mimo_root_locus_map", 120115)]
)
def test_the_rigid_body_of_a_stiff_shaft_starts_at_the_origin(function, seed):
    assert 0 in stored_trial(function, seed)[1].call().poles


def test_integral_action_on_a_slow_building_that_is_sampled_fast():
    assert replay("design_chart_map", 130106).kind != "refused"


def test_two_delayed_copies_of_an_input_that_cancel_reach_nothing():
    A, B = [[0, 0, 0], [0, 0, 0], [1, -1, 2]], [[1], [1], [0]]
    with pytest.raises(lx.LqrError, match="does not reach the mode at z = 2"):
        lx.dlqr(A, B, np.eye(3), 1)


def test_is_optimal_denies_nothing_where_a_free_r_slides_into_a_singular_one():
    assert replay("is_optimal", 140004).kind in ("right", "warned")


def test_paraconjugate_of_a_steep_plant_that_is_sampled_fast():
    assert replay("paraconjugate", 140053).error < 1e-9


def test_paraconjugate_of_a_plant_with_a_zero_diagonal():
    plant = control.ss([[0, 0.5], [-0.5, 0]], [[0], [1]], [[1, 0]], 0, dt=1)
    assert lx.paraconjugate(plant)(2 + 1j) == pytest.approx(plant(1 / (2 + 1j)))


def test_an_asymptote_far_slower_than_the_others_is_not_taken_for_none():
    assert replay("feedback_asymptotes", 140081).kind != "wrong"


def test_an_end_that_the_staircase_sends_to_the_origin_is_noticed():
    assert replay("lqr_asymptotes", 150058).kind != "wrong"


def test_a_pole_whose_mirror_overflows():
    assert replay("same_asymptotes", 150046).kind != "wrong"

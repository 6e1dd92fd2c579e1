"""What the locus plots and the designer compute before they draw, against closed forms."""

import asyncio

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import control_lqrext as lx
from control_lqrext.design.session import Session
from control_lqrext.intake.plant import make_plant
from control_lqrext.locus.drawing_plane import LocusInPlane
from control_lqrext.plots.designer.pacing import Pacer

MASS = lx.plants.double_integrator()


def test_an_extended_locus_stays_on_its_branches():
    # The poles of a mass are rho^(-1/4) exp(+-3 pi j / 4).
    locus = lx.lqr_locus_map(MASS)
    in_plane = LocusInPlane(locus)
    assert in_plane.parameter[-1] < locus.rho.min() / 100
    assert np.all(np.diff(in_plane.parameter) < 0)
    directions = np.exp(0.75j * np.pi * np.sign(locus.loci[0].imag))
    assert_allclose(in_plane.loci, np.outer(in_plane.parameter**-0.25, directions))


def test_given_values_are_sorted_and_not_extended():
    in_plane = LocusInPlane(lx.lqr_locus_map(MASS, rho=[1, 16, 1 / 16]))
    assert_allclose(abs(in_plane.loci[:, 0]), [0.5, 1, 2])
    assert in_plane.background.is_whole


def test_a_point_of_the_square_plane_stands_for_a_stable_pole():
    in_plane = LocusInPlane(lx.lqr_locus_map(MASS), plane="square")
    poles = [in_plane.pole_of(point) for point in in_plane.poles_at(0.25)]
    assert_allclose(sorted(poles, key=np.imag), [-1 - 1j, -1 + 1j])


def test_a_new_diagonal_keeps_the_correlations():
    plant = make_plant((-np.eye(3), np.eye(3)[:, :2]), None)
    Q = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 0]]
    R = [[1, -0.2], [-0.2, 1]]
    session = Session(plant, Q, R, None, {})
    session.choose(1.0, np.array([4.0, 9, 7, 25, 1]))
    assert_allclose(session.Q, [[4, 3, 0], [3, 9, 0], [0, 0, 7]], atol=1e-14)
    assert_allclose(session.R, [[25, -1], [-1, 1]])


def test_weights_without_a_solution_are_not_kept():
    session = Session(make_plant(MASS, None), [1, 2], 1, None, {})
    with pytest.raises(lx.LqrError):
        session.choose(1.0, np.array([0.0, 2, 1]))
    assert_allclose(session.weights, [1, 2, 1])


def test_the_dots_between_given_values_are_exact():
    decades = LocusInPlane(lx.lqr_locus_map(MASS, rho=[3e-3, 30])).decades
    assert list(decades) == [0, -1, 1, -2]
    for exponent, poles in decades.items():
        assert_allclose(abs(poles), 10 ** (-exponent / 4))


def test_a_burst_of_requests_gets_one_frame_and_then_its_details():
    async def burst():
        events = asyncio.Queue()

        def frame():
            events.put_nowait("frame")
            pacer.expect_rest()

        pacer = Pacer(Figure().canvas, True, frame, lambda: events.put_nowait("rest"))
        for _ in range(3):
            pacer.request()
        assert events.empty()
        seen = [await asyncio.wait_for(events.get(), timeout=30) for _ in range(2)]
        pacer.flush()
        assert seen == ["frame", "rest"]
        assert events.empty()

    asyncio.run(burst())

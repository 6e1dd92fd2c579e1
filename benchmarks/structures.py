"""Lightly damped structures of any size, for timing."""

import control
import numpy as np
import scipy.linalg


def structure(n: int, m: int, dt: float = 0, rigid: bool = False) -> control.StateSpace:
    """Return n / 2 modes with 1% damping over 2.5 decades, in dense coordinates.

    With `rigid`, the slowest mode is a double integrator.
    """
    rng = np.random.default_rng(n)
    modes = [w * np.array([[0, 1], [-1, -0.02]]) for w in np.logspace(-0.5, 2, n // 2)]
    if rigid:
        modes[0] = np.array([[0, 1], [0, 0]])
    T = np.linalg.qr(rng.standard_normal((n, n)))[0]
    A = T @ scipy.linalg.block_diag(*modes) @ T.T
    plant = control.ss(A, rng.standard_normal((n, m)), rng.standard_normal((m, n)), 0)
    return plant.sample(dt) if dt else plant

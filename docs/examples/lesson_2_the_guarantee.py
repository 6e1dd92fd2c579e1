"""
2. The guarantee, and how to lose it
====================================

A continuous LQR loop stands any gain from one half to infinity, or 60 degrees of phase,
in every channel. The promise has conditions, and two everyday choices break them.
"""

import matplotlib.pyplot as plt
import numpy as np

import control_lqrext as lx

A, B = np.array([[0, 1], [0, -1]]), np.eye(2)
Q = [1, 0]

# %%
# The guarantee
# -------------
# With a diagonal R, the loop is stable under independent factors from the hatched
# region, one in each channel.

diagonal = lx.lqr_margins(A, B, Q, R=[1, 1])
print(diagonal)
lx.margin_region_plot(diagonal)
plt.show()

# %%
# A full R
# --------
# This R makes it cheap to push the two inputs against each other, so the design relies
# on a near cancellation. A change common to both keeps it, but a change in one does not.

full = lx.lqr_margins(A, B, Q, R=[[1, 0.99], [0.99, 1]])
print(full)
lx.margin_region_plot(full)
plt.show()

# %%
# A first actuator that is 20% weak makes the loop unstable:

print(np.linalg.eigvals(A - B @ np.diag([0.8, 1]) @ full.K))

# %%
# A Kalman filter
# ---------------
# The promise is for feedback from the true state. In Doyle's example, feedback from an
# optimal estimate passes -1 as closely as you like.

plant, ones = lx.plants.doyle(), np.ones((2, 2))
state = lx.lqr_margins(plant, 10 * ones)
estimate = lx.lqg_margins(plant, 10 * ones, 1, 10 * ones, 1)
print(estimate)
lx.lqr_nyquist_plot([state, estimate], label=["LQR", "LQG"])
plt.show()

# %%
# Winning it back
# ---------------
# Tell the filter that there is noise at the plant input, and it stops trusting the
# input. The loop returns to that of the LQR.

recovery = lx.ltr(plant, 10 * ones, 1, 10 * ones, 1, q=[0, 100, 1e3, 1e4])
print(recovery)
recovery.plot()
plt.show()

# %%
# Exercises
# ---------
# 1. Lower 0.99 until one channel alone stands the factor 0.5. Compare with the guarantee.
# 2. Measure ``[1, -2]`` times the state of Doyle's plant. Why does recovery now fail?

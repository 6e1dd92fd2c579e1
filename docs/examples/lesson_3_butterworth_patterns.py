"""
3. The Butterworth patterns of an aircraft
==========================================

An aircraft holds its speed and its pitch with thrust and elevator. Where do its four
poles go as control becomes free?
"""

import matplotlib.pyplot as plt

import control_lqrext as lx

plant, weights = lx.plants.aircraft(), lx.plants.aircraft_weights()

# %%
# Count integrations
# ------------------
# Thrust changes the speed after one integration, and the elevator changes the pitch after
# two. So expect one pole that leaves alone and two that leave as a pair. The fourth ends
# at the zero of the plant.

asymptotes = lx.lqr_asymptotes(plant, **weights)
print(asymptotes)
print("zero of the plant:", plant.zeros().real.round(3))

# %%
# The locus
# ---------

locus = lx.lqr_locus_map(plant, **weights)
locus.plot(asymptotes=True)
plt.show()

# %%
# Magnitude and angle
# -------------------
# The plane hides how fast the poles move. On log axes a pattern of order :math:`k` is a
# line of slope :math:`1/(2k)`. The lone pole starts late, but would overtake the pair.

lx.eigenvalue_polar_plot(locus)
plt.show()

# %%
# One point on each straight part gives the same radii as the algorithm.

print(lx.fit_butterworth(locus))

# %%
# Which weight moves which pole
# -----------------------------
# Near the asymptotes, each pattern answers to one output and one input only.

cheap = [1e-7 * r for r in weights["R"]]
lx.weight_sensitivity_plot(plant, R=cheap, Qy=weights["Qy"])
plt.show()

# %%
# Exercises
# ---------
# 1. From the two radii, find the :math:`\rho` at which the patterns are equally fast.
# 2. Weight the pitch rate too, with ``Q=``. Predict the orders, then compute them.

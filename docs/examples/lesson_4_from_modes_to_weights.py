"""
4. From wanted modes to weights
===============================

A designer knows the motion that is wanted, and not the Q and R. We state a mode, get
weights that lead to it, and pick how far to go.
"""

import matplotlib.pyplot as plt

import control_lqrext as lx

plant = lx.plants.thompson_4_1()

# %%
# The desired mode
# ----------------
# Of four poles, two leave with the two inputs. The other two shall be a damped pair that
# moves ``x1`` and leaves ``x3`` still.

poles = [-3 + 2j, -3 - 2j]
vector = {"x1": 1, "x3": 0}
design = lx.harvey_stein(plant, poles, vector, gains=[1, 2])
print(design)

# %%
# The path
# --------
# That pair is the end of the locus. Other weights have the same end and another path:
# ``split`` moves part of the gains from R into Q.

other = lx.harvey_stein(plant, poles, vector, gains=[1, 2], split=[1, 40])
print("same asymptotes:", lx.same_asymptotes(plant, design, other))
print("same gain:", lx.same_gain(plant, design, other))
lx.lqr_locus_plot([design.locus(), other.locus()], label=["split 1", "split 40"])
plt.show()

# %%
# How far to go
# -------------
# Take the cheapest control that keeps every pole below 30 rad/s.

Q, R = design
((rho, _),) = lx.find_rho(plant, Q, R, max_speed=30)
K, S, E = lx.lqr(plant, Q, rho * R)
print(f"rho = {rho:.3g}, poles {E.round(2)}")
print(lx.lqr_margins(plant, Q, rho * R))

# %%
# Why not just place the poles?
# -----------------------------
# Placement hits the mode exactly, but need not be optimal for any weights, and then has
# no guarantee. Here the other two poles are left slow.

placed = lx.assign_eigenstructure(plant, [*poles, -0.5, -2], {poles[0]: vector})
print(lx.is_optimal(plant, placed.K, R))
print(lx.is_optimal(plant, K, R))

# %%
# Exercises
# ---------
# 1. Ask for ``x4`` to stay still as well. What does ``misfit`` say, and why?
# 2. Ask for one pole only. Which orders does ``harvey_stein`` pick?

"""
1. The sampled double integrator
================================

A unit mass is pushed by a force that is held for one second at a time. We weight its
position against the force, and follow one design from the locus to its margins.
"""

import control
import matplotlib.pyplot as plt

import control_lqrext as lx

plant = lx.plants.double_integrator(dt=1)
print(control.tf(plant))

# %%
# Sketch first
# ------------
# The poles solve :math:`1 + G(1/z)G(z)/\rho = 0`, an ordinary root locus with four
# branches. Sketch it, and then check your sketch against these rules.

print(lx.locus_rules(plant))

# %%
# The reciprocal root locus
# -------------------------
# Two branches lie inside the unit circle: the closed-loop poles. The other two are their
# reciprocals. As force gets cheap, one pole goes to the origin and the other to the zero
# at :math:`z = -1`. So the cheapest control is not the best damped: it rings.

lx.reciprocal_root_locus(plant)
plt.show()

# %%
# One design
# ----------
# At :math:`\rho = 10` the Nyquist curve keeps out of a disk about -1, and touches it at
# the Nyquist frequency, where the plant has its zero. The guaranteed upper gain margin
# is therefore exact.

margins = lx.lqr_margins(plant, R=10)
print("K =", margins.K.round(3))
print(margins)
lx.lqr_nyquist_plot(margins)
plt.show()

# %%
# The price of speed
# ------------------
# In discrete time the disk shrinks as control gets cheaper.

lx.margin_sweep_plot(plant)
plt.show()

# %%
# Exercises
# ---------
# 1. Find the smallest :math:`\rho` with a guaranteed phase margin of 30 degrees.
# 2. Sample ten times faster. What becomes of the disk at :math:`\rho = 10`, and why?
# 3. Open ``lx.lqr_tool(plant)``, and watch the force as the pole nears -1.

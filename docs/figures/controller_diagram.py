"""The block diagram of a controller with all its parts."""

import matplotlib.pyplot as plt

figure, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
ax.set(xlim=(0, 16), ylim=(0, 7.2), aspect="equal")
ax.set_axis_off()


def block(x, y, text, width=2.2, height=1.0, **style):
    corner = x - width / 2, y - height / 2
    ax.add_patch(plt.Rectangle(corner, width, height, fill=False, **style))
    ax.text(x, y, text, ha="center", va="center")


def wire(*points):
    ax.plot(*zip(*points[:-1]), color="black", linewidth=1)
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", points[-1], points[-2], arrowprops=arrow)


block(5.6, 3.7, "", width=9.2, height=6.6, linestyle="--", color="grey")
ax.text(1.2, 6.5, "design.controller", color="grey")
block(13.05, 5, "", width=4.9, height=2.4, linestyle="--", color="grey")
ax.text(10.8, 5.75, "design.plant", color="grey")

block(3.4, 4.5, "integrators\nof $y - r$")
block(7.1, 5, "$K_r r - K\\,[\\hat x;\\, z;\\, \\mathrm{past}]$", width=3.4, height=1.8)
block(7.9, 3.0, "past inputs")
block(6.2, 1.6, "Kalman filter", width=2.6)
block(11.8, 4.8, "hold,\ndelay", width=1.6)
block(14.2, 4.8, "plant", width=1.6)

wire((0.2, 5.5), (5.4, 5.5))
wire((1.6, 5.5), (1.6, 4.5), (2.3, 4.5))
wire((4.5, 4.5), (5.4, 4.5))
wire((8.8, 4.8), (11, 4.8))
wire((12.6, 4.8), (13.4, 4.8))
wire((9.6, 4.8), (9.6, 3.0), (9.0, 3.0))
wire((9.6, 3.0), (9.6, 1.8), (7.5, 1.8))
wire((7.9, 3.5), (7.9, 4.1))
wire((6.2, 2.1), (6.2, 4.1))
wire((15, 4.8), (15.8, 4.8), (15.8, 0.7), (3.4, 0.7), (3.4, 4.0))
wire((8.6, 0.7), (8.6, 1.4), (7.5, 1.4))
for x, y, name in (
    (0.3, 5.7, "$r$"),
    (4.8, 4.7, "$z$"),
    (9.5, 5.0, "$u$"),
    (5.7, 3.0, "$\\hat x$"),
    (12.5, 0.9, "$y$"),
):
    ax.text(x, y, name)

"""Analyse a built-in plant, print the result, and save its picture."""

from pathlib import Path

from matplotlib.figure import Figure

import control_lqrext as lx

PICTURE = "lqr_locus.png"


def main() -> None:
    """Show the locus, the hand rules and the margins of the sampled double integrator."""
    plant = lx.plants.double_integrator(dt=1)
    locus, margins = lx.lqr_locus_map(plant), lx.lqr_margins(plant, R=10)
    print(locus, lx.locus_rules(plant), sep="\n\n")
    print(f"\nAt rho = 10, K = {margins.K.round(4)}.\n{margins}")
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    lx.reciprocal_root_locus(
        locus, ax=left, title="Reciprocal root locus of the sampled double integrator"
    )
    lx.lqr_nyquist_plot(margins, ax=right, title="Its Nyquist curve at ρ = 10")
    figure.savefig(PICTURE, dpi=130)
    print(f"\nSaved {Path(PICTURE).resolve()}")


if __name__ == "__main__":
    main()

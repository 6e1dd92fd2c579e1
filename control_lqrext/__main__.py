"""Analyse a built-in plant, print the result, and save its picture."""

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

import control_lqrext as lx

PICTURE = "lqr_locus.png"


def main(arguments: Sequence[str] = ()) -> None:
    """Show the locus, the hand rules and the margins of the sampled double integrator."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console may lack the letters of a folder's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    path = _parser().parse_args(arguments).output
    plant = lx.plants.double_integrator(dt=1)
    locus = lx.lqr_locus_map(plant)
    margins = lx.lqr_margins(plant, R=10)
    print(locus, lx.locus_rules(plant), sep="\n\n")
    print(f"\nAt rho = 10, K = {margins.K.round(4)}.\n{margins}")
    print(f"\nSaved {_save(_picture(locus, margins), path)}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m control_lqrext",
        description="Print the LQR locus, the hand rules and the margins of the sampled "
        "double integrator, and save their picture.",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path(PICTURE),
        metavar="PATH",
        help="a folder, or a file whose suffix sets the format (default: %(default)s)",
    )
    parser.add_argument("--version", action="version", version=lx.__version__)
    return parser


def _picture(locus: lx.LqrLocus, margins: lx.LqrMargins) -> Figure:
    figure = Figure(figsize=(11, 4.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    lx.reciprocal_root_locus(
        locus, ax=left, title="Reciprocal root locus of the sampled double integrator"
    )
    lx.lqr_nyquist_plot(margins, ax=right, title="Its Nyquist curve at ρ = 10")
    return figure


def _save(figure: Figure, path: Path) -> Path:
    try:
        if path.is_dir():
            path = path / PICTURE
        elif not path.suffix:
            path = path.with_suffix(".png")
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        sys.exit(f"Cannot save {path}: {reason}. Choose another path with --output.")
    return path.resolve()


if __name__ == "__main__":
    main(sys.argv[1:])

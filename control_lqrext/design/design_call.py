"""Write the line of Python that makes a design again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..intake.design_model import physical_model
from ..intake.labels import is_pandas
from ..intake.matrices import as_array
from ..intake.weights import RealizationWeight
from ..numerics.linalg.arrays import Array
from .lqr import LqrDesign

# A number has at most so many digits: enough for a limit that is just met to stay met, and
# few enough to hide the rounding of a square root that was squared again.
DIGITS = 12
# These arguments are matrices whose diagonal may stand for them.
SQUARE_WEIGHTS = ("Q", "Qy", "R", "QN", "RN")
# These keywords are passed on as the user gave them.
PASSED_ON = ("QN", "RN", "G", "kalman", "L", "models")


def design_call(
    design: LqrDesign, weights: Mapping[str, Any], keywords: Mapping[str, Any]
) -> str:
    """Return a call of `lqr_design` on ``sys``, from its weights and the user's keywords.

    What has no literal goes by a name: ``models``, a pandas table by its keyword, and a
    weight on the states of a transfer function as ``tool.Q``.
    """
    if isinstance(weights.get("Q"), RealizationWeight) and weights.get("N") is not None:
        # No function takes a cross term on those states.
        return "design = tool.design"
    arguments = {**weights, **_runs(design), **{x: keywords.get(x) for x in PASSED_ON}}
    if keywords.get("dt") is not None and design._scenarios.plant.time.discrete:
        arguments["dt"] = keywords["dt"]
    written = [
        f"{name}={_literal(name, x)}" for name, x in arguments.items() if x is not None
    ]
    return f"design = lx.lqr_design({', '.join(['sys', *written])})"


def _runs(design: LqrDesign) -> dict[str, Any]:
    """Return the keywords of the runs, but for a step that goes without saying."""
    scenarios = design._scenarios
    physical = physical_model(scenarios.plant)
    # Only the designer starts a transfer function, or a controller, from a state.
    x0 = None
    if scenarios.initial is not None and not physical.from_transfer_function:
        x0 = scenarios.initial[:, : physical.n]
        x0 = x0[0] if len(x0) == 1 else x0
    runs: dict[str, Any] = {
        "step": None,
        "x0": x0,
        "disturbance": scenarios.disturbance,
    }
    has_other_runs = x0 is not None or scenarios.disturbance is not None
    if not scenarios.step.size:
        runs["step"] = 0
    elif has_other_runs or (scenarios.step != 1).any():
        runs["step"] = scenarios.step
    return runs


def _literal(name: str, value: Any) -> str:
    """Return the source code of the argument with that name."""
    if isinstance(value, RealizationWeight):
        return "tool.Q"
    if name == "models" or (is_pandas(value) and value.ndim > 1):
        return name
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, Mapping) or is_pandas(value):
        items = [f"{key!r}: {_literal(name, x)}" for key, x in value.items()]
        return f"{{{', '.join(items)}}}"
    array = as_array(value, name)
    if name in SQUARE_WEIGHTS and array.ndim == 2:
        if min(array.shape) == 1:
            array = array.ravel()
        elif np.array_equal(array, np.diag(np.diag(array))):
            array = np.diag(array)
    return _nested(array.reshape(()) if array.size == 1 else array)


def _nested(array: Array) -> str:
    if array.ndim == 0:
        return f"{float(array):.{DIGITS}g}"
    return f"[{', '.join(map(_nested, array))}]"

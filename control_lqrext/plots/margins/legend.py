"""How the plots of margins tell a guarantee from a result, in lines and in the legend."""

from typing import Any


def legend_entry(label: str | None, subject: str) -> str:
    """Return a legend entry, headed by the label of its system if there is one."""
    return subject if label is None else f"{label}: {subject}"


def guarantee_style(style: dict[str, Any]) -> dict[str, Any]:
    """Return the thin dashed line of a guarantee, in the colour of its result."""
    return {"color": style["color"], "linewidth": 1.0, "linestyle": (0, (5, 3))}

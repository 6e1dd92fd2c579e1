"""The loops that a plot of margins draws: one for each model of each design."""

from collections.abc import Sequence
from typing import NamedTuple

from ...margins.lqr import NO_MARGINS, LqrMargins
from ...margins.worst import WorstMargins
from ..common.arguments import Label
from ..common.captions import labels_for, legend_label
from ..common.style import plain
from .legend import legend_entry


class Member(NamedTuple):
    """One loop with its own margins, and its legend entry if it needs one."""

    margins: LqrMargins
    label: str | None
    is_one_of_models: bool = False


def is_unstable(margins: LqrMargins) -> bool:
    """Tell whether a loop is unstable as it is, so that it has no margins to mark."""
    return margins.achieved.radius == NO_MARGINS.radius


def members_of(designs: Sequence[LqrMargins], label: Label = None) -> list[Member]:
    """Return the loops of some designs; a design with models has one on each."""
    members = []
    for design, text in zip(designs, labels_for(label, [x.sysname for x in designs])):
        if not isinstance(design, WorstMargins):
            members.append(Member(design, text))
            continue
        for margins, model in zip(design._members, design._labels):
            name = f"UNSTABLE on {model}" if is_unstable(margins) else model
            entry = legend_label(legend_entry(text, plain(name)))
            members.append(Member(margins, entry, is_one_of_models=True))
    return members

"""MATLAB-style names: positional matrices in, plain tuples out.

Where MATLAB has the function, the arguments and results come in its order. Import this
after `control.matlab`, so that its `lqr`, `dlqr`, `lqe` and `dlqe` are in force::

    from control.matlab import *
    from control_lqrext.matlab import *

Where a function takes a system, it also takes its matrices. The functions that take
``A, B, C, D`` in either timebase have the keyword `dt`: a sample time, or -1 or True for
one that is not specified. Flags such as "current" may be in any letter case. A cross
term that follows R may also be given as the keyword `N`.
"""

from .analysis import (
    eigassign,
    hsweights,
    ialsf,
    invlqr,
    lqrasymp,
    lqrmargin,
    rrlocus,
    srlocus,
)
from .arguments import Argument as Argument
from .compensators import lqgreg, lqgtrack, reg
from .estimators import dlqe, estim, kalman, kalmd, lqe
from .lqg_design import lqg
from .regulators import dlqr, lqi, lqr, lqrd, lqry
from .systems import augstate, covar

__all__ = [
    "augstate",
    "covar",
    "dlqe",
    "dlqr",
    "eigassign",
    "estim",
    "hsweights",
    "ialsf",
    "invlqr",
    "kalman",
    "kalmd",
    "lqe",
    "lqg",
    "lqgreg",
    "lqgtrack",
    "lqi",
    "lqr",
    "lqrasymp",
    "lqrd",
    "lqrmargin",
    "lqry",
    "reg",
    "rrlocus",
    "srlocus",
]

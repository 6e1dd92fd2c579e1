"""What is the optimal gain, and is it right?"""

from .regulator import LqrResult, dlqr, lqr

__all__ = ["LqrResult", "dlqr", "lqr"]

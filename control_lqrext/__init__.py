from . import plants
from .errors import *
from .riccati import *
from .locus.lqr import *
from .locus.feedback import *
from .asymptotics.butterworth import *
from .asymptotics.feedback import *

__version__ = "0.1.0"

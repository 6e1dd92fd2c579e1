from . import plants
from .errors import *
from .riccati import *
from .locus.lqr import *
from .locus.feedback import *
from .asymptotics.butterworth import *
from .asymptotics.feedback import *

__version__ = "0.1.0"
from .margins.lqr import *
from .margins.loop import *
from .margins.sweep import *
from .margins.systems import *
from .kalman.locus import *
from .kalman.lqg import *
from .kalman.recovery import *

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
from .locus.sensitivity import *
from .locus.weight_sensitivity import *
from .locus.rules import *
from .asymptotics.fit import *
from .synthesis.generic import *
from .synthesis.assignment import *
from .synthesis.asymptotic import *
from .synthesis.equivalence import *
from .synthesis.comparison import *
from .synthesis.inverse import *
from .synthesis.bryson import *
from .synthesis.rho import *

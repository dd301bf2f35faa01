from fbdf2 import theory
from fbdf2._errors import *
from fbdf2.fractional.derivative import *
from fbdf2.fractional.soe import *
from fbdf2.fractional.steps import *
from fbdf2.phasefield.models import *
from fbdf2.phasefield.potentials import *
from fbdf2.space.grid import Grid

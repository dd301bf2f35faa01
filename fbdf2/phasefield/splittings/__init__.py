"""The three splittings of FBDF2 that the last remark of the paper proposes."""

from fbdf2.phasefield.splittings.convex import ConvexSplitting
from fbdf2.phasefield.splittings.sav import SAV
from fbdf2.phasefield.splittings.stabilised import Stabilised

SPLITTINGS = {splitting.name: splitting for splitting in (ConvexSplitting, Stabilised, SAV)}

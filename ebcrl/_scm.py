"""Where the pickles of earlier releases look for the model behind a simulated data set."""

from .datasets._scm import CausalModel as CausalModel
from .datasets._scm import Regime as Regime

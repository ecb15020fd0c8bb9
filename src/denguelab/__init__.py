"""The helper package of the book Dengue and Human Behaviour.

The modules `data`, `explorer`, `plots` and `show` are imported on request.
"""

from . import models
from ._cases import read_cases
from ._declaration import Flow, Parameter, State
from ._errors import FitError, SolveError
from ._fitting import Fit, fit
from ._ledger import Ledger
from ._model import Model
from ._schedule import Schedule

__all__ = [
    "Fit",
    "FitError",
    "Flow",
    "Ledger",
    "Model",
    "Parameter",
    "Schedule",
    "SolveError",
    "State",
    "fit",
    "models",
    "read_cases",
]

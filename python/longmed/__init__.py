"""Longitudinal mediation analysis with natural effect models.

>>> import longmed
>>> cohort = longmed.simulate("confounder", subjects=2000, waves=2)
>>> result = longmed.fit(cohort.data, cohort.study)
>>> list(result.effects.columns[:6])
['t', 'a', 'a_ref', 'effect', 'scale', 'estimate']
"""

# The programs import this package too, so its modules import pandas and pyarrow only when they need them.
from ._calls import Checked, Simulated, check, fit, init, load, simulate
from ._messages import Cause, CriticalWarning, InputError, LongmedError, LongmedWarning, Note
from ._native import VERSION as __version__
from ._result import Result

__all__ = [
    "Cause",
    "Checked",
    "CriticalWarning",
    "InputError",
    "LongmedError",
    "LongmedWarning",
    "Note",
    "Result",
    "Simulated",
    "__version__",
    "check",
    "fit",
    "init",
    "load",
    "simulate",
]

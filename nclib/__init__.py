"""Two-cost budgeted matrix completion: the library under the NoisyCUR companion."""

from nclib import _moved, datasets  # noqa: F401
from nclib.bayes.fit import complete
from nclib.bayes.purchase import suggest
from nclib.core.completion import Completion, ConvergenceWarning, InstrumentWarning
from nclib.core.model import TwoCostModel
from nclib.core.readings import Order
from nclib.files import Table, read_matrix, read_table
from nclib.measuring.measurements import Measurements
from nclib.measuring.oracle import BudgetError, Oracle
from nclib.methods.admm import min_nuclear_norm
from nclib.methods.bayes import bayes_aimed, bayes_cross, bayes_entries
from nclib.methods.curplus import cur_plus
from nclib.methods.noisycur import noisy_cur, noisy_cur_uniform
from nclib.methods.nuclear import chen, nuclear_all, overall_mean
from nclib.methods.nuclear_cross import nuclear_split
from nclib.planning.formula import predicted_error
from nclib.planning.pilot import pilot_spectrum
from nclib.planning.search import Plan, PlanWarning, plan

__version__ = "0.2.0"

__all__ = [
    "BudgetError",
    "Completion",
    "ConvergenceWarning",
    "InstrumentWarning",
    "Measurements",
    "Oracle",
    "Order",
    "Plan",
    "PlanWarning",
    "Table",
    "TwoCostModel",
    "bayes_aimed",
    "bayes_cross",
    "bayes_entries",
    "chen",
    "complete",
    "cur_plus",
    "datasets",
    "min_nuclear_norm",
    "noisy_cur",
    "noisy_cur_uniform",
    "nuclear_all",
    "nuclear_split",
    "overall_mean",
    "pilot_spectrum",
    "plan",
    "predicted_error",
    "read_matrix",
    "read_table",
    "suggest",
]

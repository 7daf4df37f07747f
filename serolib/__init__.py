"""Confidence intervals for prevalence measured with an imperfect test.

The companion library to DiCiccio, Ritzwoller, Romano and Shaikh (2022), "Confidence Intervals
for Seroprevalence". It is independent of the paper's authors.
"""

from importlib.metadata import version

from serolib import datasets
from serolib.binomial_functions import ParameterInterval, monotone_interval, two_proportions
from serolib.files import Reading, read_surveys
from serolib.fitting import all_statistics, mle
from serolib.inference import compare, interval, pvalue, zero_prevalence_test
from serolib.methods import METHODS, Method
from serolib.performance import Coverage, coverage, coverage_table, sweep
from serolib.planning import Plan, plan
from serolib.pooling import Dispersion, dispersion_test, leave_out
from serolib.result import Interval, PValue
from serolib.survey import StratifiedSurvey, Survey

__version__ = version("serolib")

__all__ = [
    "METHODS",
    "Coverage",
    "Dispersion",
    "Interval",
    "Method",
    "PValue",
    "ParameterInterval",
    "Plan",
    "Reading",
    "StratifiedSurvey",
    "Survey",
    "all_statistics",
    "compare",
    "coverage",
    "coverage_table",
    "datasets",
    "dispersion_test",
    "interval",
    "leave_out",
    "mle",
    "monotone_interval",
    "plan",
    "pvalue",
    "read_surveys",
    "sweep",
    "two_proportions",
    "zero_prevalence_test",
]

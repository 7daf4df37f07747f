"""Confidence intervals for prevalence measured with an imperfect test.

The companion library to DiCiccio, Ritzwoller, Romano and Shaikh (2022), "Confidence Intervals
for Seroprevalence". It is independent of the paper's authors.
"""

from importlib.metadata import version

from serolib import datasets
from serolib.fitting import all_statistics, mle
from serolib.inference import compare, interval, pvalue, zero_prevalence_test
from serolib.methods import METHODS, Method
from serolib.performance import Coverage, coverage, coverage_table, sweep
from serolib.result import Interval, PValue
from serolib.survey import StratifiedSurvey, Survey

__version__ = version("serolib")

__all__ = [
    "METHODS",
    "Coverage",
    "Interval",
    "Method",
    "PValue",
    "StratifiedSurvey",
    "Survey",
    "all_statistics",
    "compare",
    "coverage",
    "coverage_table",
    "datasets",
    "interval",
    "mle",
    "pvalue",
    "sweep",
    "zero_prevalence_test",
]

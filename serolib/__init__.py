"""Confidence intervals for prevalence measured with an imperfect test.

The companion library to DiCiccio, Ritzwoller, Romano and Shaikh (2022), "Confidence Intervals
for Seroprevalence". It is independent of the paper's authors. To read it, start with `plain.py`.
"""

import sys
from typing import TYPE_CHECKING

from serolib.support.imports import Forwarder, on_demand

__version__ = "0.3.0"

# Each name loads on first use, so that nobody waits for a part that they do not need.
_EXPORTS = {
    "beyond.binomial_functions": "ParameterInterval monotone_interval two_proportions",
    "beyond.contrasts": "Contrast contrast",
    "beyond.designs": "ComplexSurvey",
    "beyond.hierarchical": "hierarchical_interval",
    "beyond.planning": "Plan plan",
    "beyond.pooling": "Dispersion dispersion_test leave_out",
    "files": "Reading read_surveys",  # an old path, which leads to serolib_cli
    "fitting": "all_statistics mle",
    "inference": "compare interval pvalue zero_prevalence_test",
    "methods": "METHODS Method default_method",
    "performance": "Coverage coverage coverage_table sweep",
    "rates": "Rate",
    "result": "Interval PValue",
    "survey": "StratifiedSurvey Survey",
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if TYPE_CHECKING:
    from serolib import datasets, plain
    from serolib.beyond.binomial_functions import (
        ParameterInterval,
        monotone_interval,
        two_proportions,
    )
    from serolib.beyond.contrasts import Contrast, contrast
    from serolib.beyond.designs import ComplexSurvey
    from serolib.beyond.hierarchical import hierarchical_interval
    from serolib.beyond.planning import Plan, plan
    from serolib.beyond.pooling import Dispersion, dispersion_test, leave_out
    from serolib.fitting import all_statistics, mle
    from serolib.inference import compare, interval, pvalue, zero_prevalence_test
    from serolib.methods import METHODS, Method, default_method
    from serolib.performance import Coverage, coverage, coverage_table, sweep
    from serolib.rates import Rate
    from serolib.result import Interval, PValue
    from serolib.survey import StratifiedSurvey, Survey
    from serolib_cli.files import Reading, read_surveys
else:
    __all__ = sorted([*_HOMES, "datasets", "plain"])
    __getattr__ = on_demand(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *globals()["__all__"]})


# It goes first, or Python would find serolib.files.reading itself, and load a second copy.
sys.meta_path.insert(0, Forwarder())

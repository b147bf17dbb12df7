"""All that a plugin may rely on, beside the names that each problem's package exports. See docs/plugins/index.md.

A plugin is a class with a `name`, and its fields are its keys. It may be called from several threads at once, so it
should keep no state between calls. Only the `solve` of a policy is never run beside itself by `sweep` or `compare`. A
class that is defined at the top of a module can be pickled, which workers need.

The hooks `sellthrough_policies` and `sellthrough_problems` may take the argument `problem`, a name such as "season", in
order to import only what that problem needs. The second is given None when all are wanted.

A warning or a note may be plain text, or a member of your own `NoticeCode`, which gives it a code in the JSON.
"""

from sellthrough.base.arrays import Floats, Ints
from sellthrough.base.keys import NonNegative, Number, Positive, PositiveWhole, Share, Whole
from sellthrough.base.notices import NoticeCode
from sellthrough.base.parallel.workers import Workers
from sellthrough.base.results.charts import Chart
from sellthrough.base.results.summary import Summary, TextTable
from sellthrough.base.sampling import Options, Player, Runs
from sellthrough.plugin.choice import ChoiceModel, Market, Priced, Products
from sellthrough.plugin.counts import NO_CAP, Counts, negative_binomial_counts, normal_counts
from sellthrough.plugin.estimator import Estimates, Estimator, FittedDemand, feature_names, hierarchy_names
from sellthrough.plugin.hooks import hookimpl
from sellthrough.plugin.joint import JointCurve
from sellthrough.plugin.models import Curve, Noise
from sellthrough.plugin.problem import Policy, Problem
from sellthrough.plugin.registry import register
from sellthrough.plugin.solution import Solution

__all__ = [
    "NO_CAP",
    "Chart",
    "ChoiceModel",
    "Counts",
    "Curve",
    "Estimates",
    "Estimator",
    "FittedDemand",
    "Floats",
    "Ints",
    "JointCurve",
    "Market",
    "Noise",
    "NonNegative",
    "NoticeCode",
    "Number",
    "Options",
    "Player",
    "Policy",
    "Positive",
    "PositiveWhole",
    "Priced",
    "Problem",
    "Products",
    "Runs",
    "Share",
    "Solution",
    "Summary",
    "TextTable",
    "Whole",
    "Workers",
    "feature_names",
    "hierarchy_names",
    "hookimpl",
    "negative_binomial_counts",
    "normal_counts",
    "register",
]

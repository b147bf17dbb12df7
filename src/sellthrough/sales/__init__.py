"""From a sales file to fitted demand: `history` reads, `estimators` fit, and `results` report.

The public names are the numerics of the built-in estimators, on which another may build.
"""

from sellthrough.sales.estimators.plain import fit_plain
from sellthrough.sales.estimators.pooled.estimate import fit_pooled

__all__ = ["fit_plain", "fit_pooled"]

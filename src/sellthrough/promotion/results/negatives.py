"""Warnings for a linear shopper's negative purchases, consumption or pantry."""

from collections.abc import Sequence

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.promotion.codes import PromotionCode
from sellthrough.promotion.model.shopper import Response
from sellthrough.promotion.problem import Promotion

_ROUNDING = 1e-7  # of the shopper's largest quantity
_MOST_PERIODS = 8


def negatives(promotion: Promotion, responses: Sequence[Response]) -> tuple[str, ...]:
    """One warning for each product with a negative quantity."""
    paths = np.array([[found.purchases, found.consumption, found.pantry] for found in responses])
    paths[paths > -_ROUNDING * np.abs(paths).max(axis=(1, 2, 3), keepdims=True)] = 0
    warnings = []
    for product in np.flatnonzero(paths.any(axis=(0, 1, 3))):
        faults = [
            f"{quantity} {_where(promotion, path)}"
            for quantity, path in zip(
                ("purchases", "consumption", "pantry"), paths[:, :, product].swapaxes(0, 1), strict=True
            )
            if path.any()
        ]
        name = promotion.product_names[product]
        warnings.append(PromotionCode.NEGATIVE_QUANTITY(product=name, quantities="; negative ".join(faults)))
    return tuple(warnings)


def _where(promotion: Promotion, path: Floats) -> str:
    """Describe in words where `path`, as [segment, period], is negative. Its other entries must be 0."""
    periods = np.flatnonzero(path.any(axis=0)) + 1
    listed = ", ".join(map(str, periods[:_MOST_PERIODS]))
    if len(periods) > _MOST_PERIODS:
        listed += f" and {len(periods) - _MOST_PERIODS} more"
    whose = f' in "{promotion.segment_names[path.min(axis=1).argmin()]}"' if len(path) > 1 else ""
    return f"in period{'s' * (len(periods) > 1)} {listed} (down to {path.min():.3g}{whose})"

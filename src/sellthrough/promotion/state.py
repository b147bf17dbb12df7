"""What a promotion policy sees at the start of a period."""

from dataclasses import dataclass

from sellthrough.base.arrays import Floats


@dataclass(frozen=True)
class PromotionState:
    """What a promotion policy sees when it prices one period. Arrays are by product.

    Attributes
    ----------
    period : int
        Counted from 0.
    reference_prices : ndarray
        The prices that shoppers expect in this period. Where segments differ in `visits`, the mean over all shoppers.
    last_prices : ndarray or None
        The prices of the period before. None in the first.
    low, high : ndarray
        The lowest and highest prices allowed. They are equal for a product with a fixed `plan`.
    """

    period: int
    reference_prices: Floats
    last_prices: Floats | None
    low: Floats
    high: Floats

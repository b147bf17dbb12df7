"""What a substitutes policy sees at the start of a period."""

from dataclasses import dataclass

from sellthrough.base.arrays import Floats, Ints


@dataclass(frozen=True)
class SubstitutesState:
    """What a substitutes policy sees at the start of a period, for many stock vectors at once.

    Attributes
    ----------
    period : int
        Counted from 0.
    periods_left : int
        The periods that remain, including this one.
    stock : ndarray of int
        Units on hand, as [case, product].
    prices : list of ndarray
        Each product's allowed prices, lowest first.
    """

    period: int
    periods_left: int
    stock: Ints
    prices: list[Floats]

"""A lineup's answer in words."""

from sellthrough.base.arrays import Floats
from sellthrough.base.results.summary import money
from sellthrough.lineup.problem import Lineup

MOST_NAMED = 4  # products in a sentence


def advice(lineup: Lineup, prices: Floats) -> str:
    """Return what to charge now, as a sentence. A price of NaN is for a product that is not on offer."""
    offered = [(p.name, price) for p, price in zip(lineup.products, prices, strict=True) if price == price]
    if not offered:
        return "There is nothing on offer."
    if len(offered) <= MOST_NAMED:
        *others, last = (f"{money(price)} for {name}" for name, price in offered)
        return f"Charge {', '.join(others)}{' and ' * bool(others)}{last}."
    (cheap, low), (dear, high) = (pick(offered, key=lambda pair: pair[1]) for pick in (min, max))
    return f"Charge from {money(low)} for {cheap} to {money(high)} for {dear}."

from collections.abc import Sequence

from sellthrough.base.arrays import Floats

def order_costs(
    segments: Sequence[tuple[int, float, float]], least: int, pack: int, most: int, out: Floats
) -> None: ...
def first_best(profits: Floats) -> int: ...
def surplus(
    means: list[Floats], prices: Floats, held: list[tuple[float, float]], shadows: list[float]
) -> list[float]: ...

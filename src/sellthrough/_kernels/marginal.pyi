from sellthrough.base.arrays import Floats, Ints

class Analysis:
    def __init__(
        self,
        above: Floats,
        rows: Ints,
        net: Floats,
        extra: float,
        capacity: Ints,
        raised_out: Ints,
        levels_out: Ints,
        last_out: Floats,
        more_out: Floats,
    ) -> None: ...
    def raise_levels(self, stock: float, steps: int) -> bool: ...
    def value_levels(self) -> None: ...
    def even_out(self, moves: int) -> bool: ...
    def best_later(self) -> float: ...

def ration(
    above: Floats,
    rows: Ints,
    net: Floats,
    extra: float,
    next_levels: Ints,
    next_values: Floats,
    best_later: Floats,
    ceilings: Ints,
    units: Ints,
    shelves: Ints,
) -> None: ...

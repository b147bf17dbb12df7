from sellthrough.base.arrays import Floats, Ints

class Greedy:
    def __init__(self, above: Floats, rows: Ints, net: Floats, capacity: Ints, levels_out: Ints) -> None: ...
    def raise_levels(self, stock: float, steps: int) -> bool: ...

class Values:
    def __init__(
        self,
        above: Floats,
        rows: Ints,
        net: Floats,
        extra: float,
        capacity: Ints,
        levels: Ints,
        more_out: Floats,
        best_later_out: Floats,
    ) -> None: ...
    def value_levels(self) -> None: ...
    def even_out(self, moves: int) -> bool: ...
    def last_values(self) -> list[float]: ...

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

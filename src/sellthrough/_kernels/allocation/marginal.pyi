from sellthrough.base.arrays import Floats, Ints

class Greedy:
    def __init__(self, above: Floats, rows: Ints, net: Floats, capacity: Ints, levels_out: Ints) -> None: ...
    def raise_levels(self, stock: float, steps: int) -> bool: ...

class StoreValues:
    def __init__(
        self,
        above: Floats,
        rows: Ints,
        net: Floats,
        extra: float,
        capacity: Ints,
        levels: Ints,
        more_out: Floats,
        less_out: Floats,
        best_later_out: Floats,
    ) -> None: ...
    def value_levels(self) -> None: ...
    def even_out(self, moves: int) -> bool: ...

class Planner:
    def __init__(self, greedy: Greedy, values: StoreValues, plain_moves: int) -> None: ...
    def plan(
        self,
        stocks: Ints,
        slots: Ints,
        claims: Ints,
        all_of_them: bool,
        levels_out: Ints,
        values_out: Floats,
        steps: int,
    ) -> bool: ...

def fill(
    above: Floats,
    rows: Ints,
    net: Floats,
    extra: float,
    capacity: Ints,
    levels: Ints,
    values: Floats,
    slots: Ints,
    warehouse: Ints,
    shelves: Ints,
    keep: int,
    out: Ints,
) -> None: ...

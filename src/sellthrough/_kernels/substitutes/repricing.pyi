from sellthrough.base.arrays import Floats, Ints

def reprice(
    stock: Ints,
    stays_on_sale: bool,
    intercepts: Floats,
    slopes: Floats,
    spill: bool,
    ladders: Floats,
    rungs: Ints,
    levels: Floats,
    means: Floats,
    sales: Floats,
    keeping: Floats,
    first_rung: Ints,
    out: Floats,
) -> None: ...
def spread_over_levels(levels: Floats, points: Floats, lefts: Floats, left_out: Floats, above_out: Floats) -> None: ...
def narrow_quantiles(tails: Floats, stride: float, largest: float, cases: Floats, found: Floats) -> int: ...

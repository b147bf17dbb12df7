from sellthrough.base.arrays import Floats, Ints

def smooth(
    values: Floats,
    weight: Floats,
    week: Ints,
    starts: Ints,
    drift: Floats,
    hindsight: bool,
    level_out: Floats,
    variance_out: Floats,
) -> None: ...
def surprises(
    values: Floats,
    weight: Floats,
    week: Ints,
    starts: Ints,
    drifts: Floats,
    products_out: Floats,
    log_spread_out: Floats,
) -> None: ...
def products(left: Floats, right: Floats, weight: Floats, starts: Ints, products_out: Floats) -> None: ...

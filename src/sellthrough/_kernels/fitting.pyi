from sellthrough.base.arrays import Floats, Ints

def smooth(
    values: Floats, weight: Floats, week: Ints, starts: Ints, drift: Floats, level_out: Floats, variance_out: Floats
) -> None: ...
def surprises(
    values: Floats,
    weight: Floats,
    week: Ints,
    starts: Ints,
    drift: Floats,
    scratch: Floats,
    products_out: Floats,
    log_spread_out: Floats,
) -> None: ...

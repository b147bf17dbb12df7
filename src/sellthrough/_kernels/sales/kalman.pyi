from sellthrough.base.arrays import Floats, Ints

def smooth(
    values: Floats,
    weight: Floats,
    week: Ints,
    starts: Ints,
    drift: Floats,
    backward_pass: bool,
    level_out: Floats,
    variance_out: Floats,
) -> None: ...
def innovation_sums(
    values: Floats, weight: Floats, week: Ints, starts: Ints, drifts: Floats, products_out: Floats
) -> Floats: ...
def products(left: Floats, right: Floats, weight: Floats, starts: Ints, products_out: Floats) -> None: ...
def spread(values: Floats, starts: Ints, rows_out: Floats) -> None: ...

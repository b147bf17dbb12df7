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
def less_cells(values: Floats, cells: Floats, cell: Ints, rest_out: Floats) -> None: ...
def cell_sums(values: Floats, weight: Floats, cell: Ints, sums_out: Floats) -> None: ...
def residuals(values: Floats, coefficients: Floats, starts: Ints, rest_out: Floats) -> None: ...
def spread(values: Floats, starts: Ints, rows_out: Floats) -> None: ...

from sellthrough.base.arrays import Floats, Ints

def room(mean: Floats, dispersion: float, cap: float) -> float: ...
def negative_binomial(
    mean: Floats,
    dispersion: float,
    cap: float,
    first_out: Ints,
    start_out: Ints,
    mass_out: Floats,
    beyond_out: Floats,
    reciprocal_out: Floats,
) -> None: ...
def pack(low: Ints, high: Ints, cap: int, first_out: Ints, start_out: Ints) -> float: ...
def normal_support(centre: Floats, spread: Floats, low_out: Ints, high_out: Ints) -> bool: ...
def normal_above(centre: Floats, spread: Floats, lengths: Ints, units: Floats) -> None: ...
def normal(
    centre: Floats,
    spread: Floats,
    high: Ints,
    first: Ints,
    start: Ints,
    mass_out: Floats,
    beyond_out: Floats,
    mean_out: Floats,
) -> None: ...
def bin_tops(low: Ints, high: Ints, most: int, tops_out: Floats, bins_out: Ints) -> int: ...
def sum_bins(low: Ints, bins: Ints, tops: Floats, above: Floats, beyond: Floats, cap: float, out: Floats) -> None: ...

from sellthrough.base.arrays import Floats, Ints

def add_pairs(
    weight: Floats,
    variance: Floats,
    gain: Floats,
    factors: Floats,
    places: Ints,
    starts: Ints,
    department: Ints,
    sums_out: Floats,
) -> None: ...

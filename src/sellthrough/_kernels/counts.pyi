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

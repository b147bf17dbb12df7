from sellthrough.base.arrays import Floats, Ints

def reprice(
    stock: Ints,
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

from sellthrough.base.arrays import Floats, Ints

def advance(values: Floats, slopes: Floats, stage: int, step: float, values_out: Floats) -> None: ...
def step_error(slopes: Floats, step: float) -> float: ...
def full_costs(
    values: Floats, offers: Ints, limited: Ints, strides: Ints, costs: Floats, first: int, costs_out: Floats
) -> None: ...
def hold(
    starts: Ints,
    chances: Floats,
    demand: Floats,
    offers: Ints,
    strides: Ints,
    most_visits: float,
    room: Floats,
    lists: Ints,
    chances_out: Floats,
    time_out: Floats,
) -> float: ...

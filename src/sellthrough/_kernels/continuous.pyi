from sellthrough.base.arrays import Floats, Ints

class Flow:
    def __init__(
        self,
        rate: Floats,
        price: Floats,
        start: Ints,
        line: Ints,
        jumper: Ints,
        landing: Ints,
        holding: float,
        salvage: float,
        may_exit: bool,
    ) -> None: ...
    def advance(self, values: Floats, step: float, steps: int, staying_out: Floats) -> None: ...
    def offers(
        self, values: Floats, staying: Floats, price: Ints, target: Ints, length: float, out: Floats
    ) -> None: ...

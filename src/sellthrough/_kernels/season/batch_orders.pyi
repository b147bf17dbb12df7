from sellthrough.base.arrays import Floats, Ints

class Buyer:
    def __init__(
        self,
        prices: Floats,
        early: Floats,
        late: Floats,
        switches: Floats,
        factors: Floats,
        chances: Floats,
        terms: Floats,
        widest: int,
    ) -> None: ...
    def solve(self, widths: Ints, out: Floats) -> None: ...

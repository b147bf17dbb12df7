from sellthrough.base.arrays import Floats

class Item:
    price: float
    quota: float
    def __init__(
        self,
        mean: Floats,
        dispersion: Floats,
        gains: Floats,
        stock: Floats,
        capacity: Floats,
        pack: Floats,
        display: Floats,
        most: Floats,
        unit: Floats,
        periods: int,
        extra: float,
        transfers: bool,
        shipped_out: Floats,
        moved_out: Floats,
    ) -> None: ...
    def find_price(self, stock: float) -> None: ...
    def ship(self, warehouse: float) -> None: ...
    def transfer(self, cost: float) -> None: ...
    def bound(self, warehouse: float) -> float: ...
    def play(self, warehouse: float, covers: Floats, runs: int, seed: int, profit_out: Floats) -> None: ...

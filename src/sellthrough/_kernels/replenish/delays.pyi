from collections.abc import Sequence

Terms = Sequence[tuple[float, float, float, int]]

def unsold_losses(
    terms: Terms, lead_chances: dict[int, float], discount: float, salvage: float
) -> dict[int, float]: ...

class Delays:
    def __init__(
        self, problem: object, lead: int, terms: Terms, spreads: Sequence[object], lost_price: float
    ) -> None: ...
    def windows(self, unsold: dict[int, float], steady: bool) -> list[tuple[int, int, float, float]]: ...

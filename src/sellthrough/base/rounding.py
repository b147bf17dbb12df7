"""Prices and times that are worked out, as a user would have written them."""


def tidy(number: float) -> float:
    """Without the last digits that arithmetic leaves, so that 3 × 0.1 is 0.3."""
    return float(f"{number:.13g}")

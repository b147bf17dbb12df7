from collections.abc import Callable, Sequence

def cut(
    periods: Sequence[float],
    pattern: Sequence[Sequence[float]],
    reviews: Sequence[float],
    same_time: float,
    tidy: Callable[[float], float],
) -> list[tuple[float, float, list[tuple[int, float, float, float, bool]]]]: ...

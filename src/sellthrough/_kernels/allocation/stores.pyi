from typing import Any

from numpy.typing import NDArray

from sellthrough.base.arrays import Floats, Ints

def list_tails(mass: Floats, start: Ints, out: Floats) -> None: ...
def quantiles(above: Floats, rows: Ints, shares: Floats, out: Ints) -> None: ...
def in_range(warehouse: Ints, shelves: Ints, capacity: Ints, most: int) -> bool: ...
def can_ship(warehouse: Ints, shelves: Ints, capacity: Ints, shipments: NDArray[Any]) -> bool: ...
def sell(
    above: Floats,
    rows: Ints,
    prices: Floats,
    shares: Floats,
    shipments: Ints,
    shelves: Ints,
    totals_out: Ints,
    profit: Floats,
) -> None: ...
def add_up(
    above: Floats, rows: Ints, ends: Ints, lost: float, fft_from: int, mass_out: Floats, sums: Ints, counters: Ints
) -> None: ...
def serve(
    mass: Floats, sums: Ints, prices: Floats, fft_from: int, worth: Floats, turn: int, counters: Ints
) -> None: ...
def expect(
    mass: Floats,
    first: int,
    earnings: Floats,
    holding: float,
    values: Floats,
    first_task: int,
    end_task: int,
    counters: Ints,
) -> float: ...
def ship(
    values: Floats, targets: NDArray[Any], fresh: bool, tie: float, first_task: int, end_task: int, counters: Ints
) -> None: ...
def columns() -> int: ...
def diagonals() -> int: ...

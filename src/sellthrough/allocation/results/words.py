"""An allocation's answer in words."""

from collections.abc import Sequence

from sellthrough.allocation.problem import Allocation
from sellthrough.base.results.summary import counted, units


def advice(problem: Allocation, stock: int, order: int | None, shipments: Sequence[int]) -> str:
    """Return what to do now, as a sentence."""
    shipped = sum(shipments)
    if not stock:
        return "Buy nothing: no order pays." if order == 0 else "The warehouse has nothing to ship."
    served = [store.name for store, count in zip(problem.stores, shipments, strict=True) if count]
    to = f'"{served[0]}"' if len(served) == 1 else counted(len(served), "store")
    action = f"{counted(shipped, 'unit')} to {to}" if shipped else "nothing"
    start = "Ship" if order is None else f"Buy {counted(order, 'unit')}. Ship"
    return f"{start} {action} now, and keep {units(stock - shipped)} in the warehouse."

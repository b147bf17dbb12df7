"""What the seasons of one batch have in common, and the graph of the rules that follows from it."""

from dataclasses import dataclass, field
from functools import lru_cache

from sellthrough._kernels.season import batch as kernel
from sellthrough.base.arrays import Floats
from sellthrough.season.rules import Rules
from sellthrough.season.states import Graph


@dataclass(frozen=True)
class BatchShape:
    """All that a Graph depends on. `example` is one ladder of this shape."""

    rules: Rules
    weeks: int
    rungs: int
    today: int  # its number among the prices
    on_ladder: bool
    steps: bytes  # which changes the limits on their size permit
    example: Floats = field(compare=False)

    def ladder(self, prices: Floats) -> list[float]:
        """A row's prices as the key of a season."""
        return [price for at, price in enumerate(prices.tolist()) if self.on_ladder or at != self.today][::-1]


@lru_cache(maxsize=256)
def graph_of(shape: BatchShape) -> tuple[Graph, kernel.PackedStages]:
    rules = shape.rules.replace(current_price=shape.example[shape.today])
    graph = Graph.of(shape.ladder(shape.example), rules, shape.weeks)
    return graph, kernel.PackedStages(graph.stages)

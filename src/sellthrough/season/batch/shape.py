"""What the seasons of one batch have in common, and the graph of the rules that follows from it."""

from dataclasses import dataclass, field
from functools import lru_cache

from sellthrough._kernels.season import batch as kernel
from sellthrough.base.arrays import Floats
from sellthrough.season.model.graph import Graph
from sellthrough.season.rules import Rules


@dataclass(frozen=True)
class BatchShape:
    """Everything that determines a Graph, so that seasons of equal shape can share one."""

    rules: Rules
    weeks: int
    rungs: int  # the number of prices
    today: int  # the current price's index among the prices
    on_ladder: bool  # whether the current price is one of the ladder's
    steps: bytes  # which price changes `min_step` and `max_step` allow
    example: Floats = field(compare=False)  # the prices of one season of this shape
    remembers: bool = False  # whether the last price counts even where no rule needs it, as a change has a cost

    def ladder(self, prices: Floats) -> list[float]:
        """Return a row's prices as a Season's `prices`: lowest first, without an off-ladder current price."""
        return [price for at, price in enumerate(prices.tolist()) if self.on_ladder or at != self.today][::-1]


@lru_cache(maxsize=256)
def graph_of(shape: BatchShape) -> tuple[Graph, kernel.PackedStages]:
    rules = shape.rules.replace(current_price=shape.example[shape.today])
    graph = Graph.of(shape.ladder(shape.example), rules, shape.weeks, remember=shape.remembers)
    return graph, kernel.PackedStages(graph.stages)

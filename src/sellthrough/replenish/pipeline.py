"""One period of the exact recursion with a lead time of 1 or 2.

A column is the position: the stock plus what is on its way. With a lead time of 2 the row is the order that arrives
next period, so the stock is the column less the row. Today's order cannot be sold today, so for each price it is
chosen for the next period's value alone.
"""

from __future__ import annotations

from sellthrough._kernels.replenish import step as kernel
from sellthrough.replenish.bellman import FFT_TERMS, BellmanOperator


class PipelineStage(BellmanOperator):
    def rows(self) -> int:
        if self.problem.lead_time == 1:
            return 1
        return min(self.width, 1 + max(term.most for term in self.model.terms))

    def kind(self) -> type[kernel.BellmanStep]:
        return kernel.ByPosition if self.problem.backlog or self.problem.lead_time == 1 else kernel.ByShelf

    def memory(self) -> float:
        return super().memory() + 48.0 * self.shape[1] * self.width

    def work(self) -> float:
        moves, terms = self.model.moves, self.model.demands.terms
        # Without a backlog the passes store as they go, and each entry takes as long as several multiply-adds.
        each = 50.0 + (min(terms, self.width / 2, FFT_TERMS) if self.problem.backlog else 1.5 * self.width)
        return float(self.shape[1]) * self.width * (each * len(moves.prices) + 8 * int(moves.allowed.sum()))

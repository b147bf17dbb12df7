"""The key `memory`: how shoppers update their reference prices."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sellthrough.base.keys import BadKeyError, Keys, Share, must_be


class Memory(Keys):
    """The weights by which reference prices are updated: r_{t+1} = Γ·r_t + Ψ·p_t.

    Parameters
    ----------
    references : list of list of float
        Γ, a square matrix. Entry [i][j] is the weight of product j's reference price in product i's next one.
    prices : list of list of float
        Ψ, a square matrix. Entry [i][j] is the weight of product j's price in product i's next reference price. Each
        row and the same row of `references` must together sum to 1.
    """

    references: tuple[tuple[Share, ...], ...]
    prices: tuple[tuple[Share, ...], ...]

    @classmethod
    def read(cls, value: Any, products: int) -> Memory:
        """Build it from a table of the two matrices, or from the weight of each product's own reference price."""
        if isinstance(value, dict):
            memory = cls(**value)
            if len(memory.references) != products:
                raise BadKeyError("references", f" has {len(memory.references)} rows for {products} products.")
            return memory
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise must_be("a number from 0 to 1, or { references, prices }", value)
        return cls(references=(value * np.eye(products)).tolist(), prices=((1 - value) * np.eye(products)).tolist())

    @model_validator(mode="after")
    def _check(self) -> Self:
        side = len(self.references)
        for key, rows in (("references", self.references), ("prices", self.prices)):
            if len(rows) != side or any(len(row) != side for row in rows):
                raise BadKeyError(key, " must be square, with a row and a column for each product.")
        for row, (references, prices) in enumerate(zip(self.references, self.prices, strict=True)):
            if abs((total := sum(references) + sum(prices)) - 1) > 1e-6:
                raise BadKeyError(
                    f"references.{row}",
                    f' and the same row of "prices" sum to {total:.7g}. Change the weights so that they sum to 1.',
                )
        return self

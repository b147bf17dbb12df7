"""The keys of an allocation problem."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from sellthrough.base.errors import InputError
from sellthrough.base.keys import (
    LARGEST,
    BadKeyError,
    Keys,
    NonNegative,
    Number,
    PositiveWhole,
    Whole,
    check_distinct_names,
    must_be,
)
from sellthrough.base.limits import MAX_PERIODS, check_store_periods
from sellthrough.plugin.demand import Demand
from sellthrough.plugin.problem import Problem


def _name(value: object) -> object:
    """Stores are often known by a number."""
    return str(value) if type(value) is int else value.strip() if isinstance(value, str) else value


class Store(Keys):
    """One store of an allocation problem.

    Parameters
    ----------
    name : str
        A name that no other store has. A whole number is read as text.
    prices : list of float
        The planned price in each period, in money per unit. Every store needs the same number of periods.
    demand : mapping or Demand
        The demand model: `model`, its keys, and optionally `noise`. Stores and periods are independent.
    stock : int, default 0
        Units on its shelf now.
    capacity : int, optional
        The most units that its shelf can hold. By default there is no limit.
    case_pack : int, default 1
        Every shipment to it is a multiple of this many units. Any policy's shipments are rounded up to it. "optimal"
        takes neither this nor `min_display`.
    min_display : int, default 0
        Its shelf is raised to this many units in each period, ahead of any other need, while the warehouse lasts.
    """

    name: Annotated[str, BeforeValidator(_name)]
    prices: tuple[NonNegative, ...] = Field(min_length=1, max_length=MAX_PERIODS)
    demand: Demand
    stock: Whole = 0
    capacity: Whole | None = None
    case_pack: PositiveWhole = 1
    min_display: Whole = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.name:
            raise BadKeyError("name", " is empty. Give each store a name.")
        self.demand.check_periods(len(self.prices))
        if self.capacity is not None and self.stock > self.capacity:
            raise must_be(f"at most the store's capacity, {self.capacity}", self.stock, "stock")
        return self


class Allocation(Problem):
    """A warehouse and stores with planned prices: how much to ship to each store in each period.

    A shipment arrives at once and cannot be taken back. Give `stock` or `unit_cost`. See docs/analyst/allocation.md
    for the model.

    Parameters
    ----------
    stores : list of mapping, path or DataFrame
        The stores, each with `name`, `prices`, `demand`, and optionally the other keys of a `Store`. Or a table with a
        row for each store and period, and the columns `store`, `period`, `price`, `mean`, and optionally `sd`, `stock`
        and `capacity`. The table may be CSV, .xlsx or Parquet, and its path is from the problem file's folder. See
        docs/reference/columns.md.
    stock : int, optional
        Units in the warehouse, already paid for. Without it, the order is chosen.
    unit_cost : float, optional
        Money per unit ordered. Required without `stock`.
    warehouse_holding_cost : float, default 0
        Money per unit per period, on what stays in the warehouse after shipping.
    store_holding_cost : float, default 0
        Money per unit per period, on what is left on a shelf after sales.
    salvage : float, default 0
        Money per unit left anywhere at the end. Negative for a cost of disposal.

    Notes
    -----
    A truth may change a store's `demand`, `unit_cost`, the two holding costs and `salvage`.
    ``--truth stores=actual.csv`` reads the true demand from a table of the same stores and prices, by its path from the
    working folder.

    Examples
    --------
    >>> demand = {"model": "isoelastic", "scale": 3000, "elasticity": 1.5}
    >>> mall = {"name": "mall", "prices": [40, 60], "demand": demand}
    >>> outlet = {"name": "outlet", "prices": [50, 30], "demand": demand}
    >>> solution = st.solve(st.Allocation(stores=[mall, outlet], stock=30))
    >>> solution.shipments, round(solution.expected_profit, 2)
    ((13, 11), 1305.14)
    """

    default_policies: ClassVar[tuple[str, ...]] = (
        "optimal",
        "shadow-price",
        "service-level",
        "mva-modified",
        "mva-static",
        "mva",
    )
    _last_resort: ClassVar[str] = "mva"
    _truth_keys: ClassVar[tuple[str, ...]] = (
        "stores.*.demand",
        "unit_cost",
        "warehouse_holding_cost",
        "store_holding_cost",
        "salvage",
    )

    name = "allocation"
    problem: Literal["allocation"] = "allocation"
    stores: tuple[Store, ...]
    stock: Whole | None = None
    unit_cost: NonNegative | None = None
    warehouse_holding_cost: NonNegative = 0.0
    store_holding_cost: NonNegative = 0.0
    salvage: Number = 0.0
    _files: tuple[Path, ...] = PrivateAttr(())
    _remarks: tuple[str, ...] = PrivateAttr(())

    def __init__(self, /, **keys: Any) -> None:
        """Validate the keys, first reading `stores` if it is a path or a pandas or Polars frame."""
        source, remarks = keys.get("stores"), list[str]()
        on_disk = isinstance(source, str | os.PathLike)
        if on_disk or hasattr(source, "columns"):
            from sellthrough.allocation.store_table import read_stores

            keys["stores"], remarks = read_stores(source)
        super().__init__(**keys)
        self._remarks = tuple(remarks)
        if isinstance(source, str | os.PathLike):
            self._files = (Path(source), Path(os.fspath(source).rpartition("#")[0] or source))

    @classmethod
    def located(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        return keys | {"stores": folder / keys["stores"]} if isinstance(keys.get("stores"), str) else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_stores()
        if self.stock is None:
            self._check_order()
        return self

    def _check_stores(self) -> None:
        if not self.stores:
            raise BadKeyError("stores", " is empty. Give at least one store, or the path of a table of them.")
        check_store_periods(len(self.stores) * self.periods)
        check_distinct_names("stores", (store.name for store in self.stores))
        for place, store in enumerate(self.stores):
            if len(store.prices) != self.periods:
                raise BadKeyError(
                    f"stores.{place}.prices",
                    f' lists {len(store.prices)} for "{store.name}", but "{self.stores[0].name}" has {self.periods}. '
                    "Every store needs a price for each of the same periods.",
                )
        if sum(store.stock for store in self.stores) > LARGEST:
            raise BadKeyError("stores", f" hold more than {LARGEST:g} units. Count in larger units.")

    def _check_order(self) -> None:
        if self.unit_cost is None:
            raise InputError('give "stock" for the units in the warehouse, or "unit_cost" to have the order chosen.')
        holding = self.warehouse_holding_cost
        if any(store.capacity is None for store in self.stores):
            holding = min(holding, self.store_holding_cost)
        if self.salvage - holding * self.periods > self.unit_cost * (1 + 1e-12):
            raise BadKeyError(
                "salvage", ' exceeds "unit_cost" and holding, so no order is too large. Lower it, or give "stock".'
            )

    @property
    def periods(self) -> int:
        """The number of periods, which is the length of each store's `prices`."""
        return len(self.stores[0].prices)

    @property
    def files(self) -> tuple[Path, ...]:
        return self._files

    @property
    def default_runs(self) -> int:
        """The runs to simulate by default: fewer for a large chain, whose noise averages out over its stores."""
        return min(10_000, max(30, round(600_000 // (len(self.stores) * self.periods), -1)))

    @property
    def runs_per_batch(self) -> int:
        return min(2_000, max(10, 150_000 // (len(self.stores) * self.periods)))

"""The one shape of every result: a solution, a simulation, a comparison, a sweep, a fit or a plan."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sellthrough.base.results.charts import Chart, figure
from sellthrough.base.results.sheets import Sheets
from sellthrough.base.results.summary import Summary

if TYPE_CHECKING:
    import polars as pl
    from matplotlib.figure import Figure


class Result(ABC):
    """The base of every result, which prints as its `summary`.

    Subclasses are `@dataclass(frozen=True, kw_only=True, eq=False, repr=False)`.
    """

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The JSON keys and their values, which may hold NumPy arrays and NaN."""

    @abstractmethod
    def to_frame(self) -> pl.DataFrame:
        """The full table, as `--out` writes it."""

    @abstractmethod
    def summary(self) -> Summary:
        """The answer in words, as the command prints it."""

    @abstractmethod
    def charts(self) -> list[Chart]:
        """The charts that `plot` and `--report` draw."""

    def _sheets(self, *, workbook: bool) -> Sheets:
        """How `--out` writes the table for people. Only a `workbook` has use for more sheets, and totals."""
        return Sheets()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a person should check, as sentences. `to_dict` has their codes, under "notices"."""
        return tuple(self.summary().warnings)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain Python values, with None for what does not apply."""
        return {key: plain(value) for key, value in self._figures().items()}

    def plot(self) -> Figure:
        """All the charts on one matplotlib figure."""
        return figure(self.charts(), managed=True)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().html()


def plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, str) else value

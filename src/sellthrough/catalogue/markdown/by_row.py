"""Price a block of stock rows. No row's answer depends on another's, so blocks may be cut and run anyhow."""

from dataclasses import replace

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats
from sellthrough.catalogue.inputs.settings import Settings
from sellthrough.catalogue.markdown.answers import Answers
from sellthrough.catalogue.markdown.blocks import Block
from sellthrough.catalogue.markdown.rows import Shelves
from sellthrough.catalogue.markdown.solve import solve_shelves
from sellthrough.plugin.problem import Policy
from sellthrough.sales.estimators.log_linear import Z95

_PACKS = 2_000  # the second look at a larger stock, which only a note rests on, counts it in this many packs
_FIGURES = ("expected_profit", "unchanged_profit", "sell_through", "upper_bound", "missed_target", "reply")


def price_block(settings: Settings, policy: Policy | None, block: Block) -> pl.DataFrame:
    """The block's answers, as `answer_table` lays them out. It is pure, and its arguments can be pickled."""
    rows = block.rows
    answers = Answers.blank(rows.height, block.factors.shape[1])
    doubts = np.full((rows.height, 2), np.nan)
    margin = margins(rows)
    for places, shelves in block.shelves(settings):
        # With one price there is nothing for a policy to choose, and its own prices might not include that one.
        chooser = policy if shelves.shape.rungs > 1 else None
        found = solve_shelves(shelves, chooser)
        answers.put(places, found)
        doubts[places] = _doubts(shelves, chooser, found, margin[places])
    return answer_table(rows, answers, doubts)


def margins(rows: pl.DataFrame) -> Floats:
    """Half the width of each elasticity's 95% interval, and 0 where it was given or is not priced on."""
    error = rows["standard_error"].to_numpy()
    return np.where(rows["trusted"].to_numpy() & ~np.isnan(error), Z95 * error, 0.0)


def _doubts(shelves: Shelves, policy: Policy | None, found: Answers, margin: Floats) -> Floats:
    """For each row, an end of the elasticity's interval at which the advice differs, and the price there."""
    doubts = np.full((len(shelves), 2), np.nan)
    if policy is None:  # another policy might read the stock as units
        shelves = shelves.in_packs(_PACKS)
    for side in (-1, 1):
        rows = np.flatnonzero((margin > 0) & np.isnan(doubts[:, 0]) & ~np.isnan(found.expected_profit))
        if len(rows):
            elasticity = np.maximum(shelves.elasticity[rows] + side * margin[rows], 0)
            other = solve_shelves(replace(shelves[rows], elasticity=elasticity), policy, whole=False)
            differs = np.nan_to_num(other.path[:, 0]) != np.nan_to_num(found.path[rows, 0])
            differs &= ~other.fault.astype(bool)
            doubts[rows[differs]] = np.column_stack([elasticity, other.path[:, 0]])[differs]
    return doubts


def answer_table(rows: pl.DataFrame, answers: Answers, doubts: Floats) -> pl.DataFrame:
    """`row`, the Answers, the next markdown, and `other_elasticity` with the `other_price` that it would call for."""
    path = answers.path
    falls = np.column_stack([path[:, 1:] < path[:, :-1], np.ones(len(path), bool)])
    week = falls.argmax(axis=1) + 1
    next_price = np.column_stack([path, np.full(len(path), np.nan)])[np.arange(len(path)), week]
    figures = {
        "new_price": path[:, 0],
        **{name: getattr(answers, name) for name in _FIGURES},
        "next_price": next_price,
        "other_elasticity": doubts[:, 0],
        "other_price": doubts[:, 1],
    }
    table = {name: pl.Series(values, nan_to_null=True) for name, values in figures.items()}
    return pl.DataFrame(
        {
            **table,
            "row": rows["row"],
            "next_week": pl.Series(np.where(np.isnan(next_price), np.nan, week), nan_to_null=True).cast(pl.Int64),
            "path": pl.Series(path),
            "failure": pl.Series(answers.fault.tolist(), dtype=pl.String),
        }
    )

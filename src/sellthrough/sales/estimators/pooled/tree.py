"""The hierarchy as a tree, and the posterior of coefficients that pass down it with some noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from sellthrough.base.arrays import Floats, Ints

_NUMBER = "\0"  # a column name that no header has
MOST_DEPARTMENTS = 16  # with a year and a life cycle of their own; smaller ones share the last


def group_names(labels: pl.DataFrame) -> list[str]:
    """Return the columns after `item` that group items, from the coarsest. A style's colours and sizes do not."""
    return [name for name in labels.columns[1:] if "style" not in labels or name not in ("colour", "size")]


@dataclass(frozen=True, eq=False)
class Tree:
    """The groups of items, level by level. A leaf is a group of the finest level, or all the items if there is none."""

    leaves: pl.DataFrame  # each one's labels, a column for each level
    parents: list[Ints]  # for each level, each node's place in the level above
    department: Ints  # of each leaf: its group at the first level
    departments: list[str]

    @classmethod
    def of(cls, labels: pl.DataFrame) -> Self:
        """`labels` has `item`, then a column for each level. One that divides nothing, or everything, is dropped."""
        levels: list[str] = []
        labels, nodes = labels.fill_null(""), 1
        for name in labels.columns[1:]:
            if nodes < (count := labels.select(*levels, name).n_unique()) < labels.height:
                levels, nodes = [*levels, name], count
        if not levels:
            return cls(pl.DataFrame(), [], np.zeros(1, np.int64), [""])
        leaves = labels.select(levels).unique().sort(levels)
        numbers = [np.zeros(leaves.height, np.int64)]
        for depth in range(len(levels)):
            numbers.append(
                leaves.select(pl.struct(levels[: depth + 1]).rle_id()).to_series().to_numpy().astype(np.int64)
            )
        parents = [above[np.unique(own, return_index=True)[1]] for above, own in pairwise(numbers)]
        sizes = labels.group_by(levels[0]).len(_NUMBER).sort(_NUMBER, levels[0], descending=[True, False])
        names = sizes[levels[0]].to_list()
        own = sorted(names[: MOST_DEPARTMENTS - (len(names) > MOST_DEPARTMENTS)])
        department = leaves[levels[0]].replace_strict(own, range(len(own)), default=len(own)).to_numpy()
        return cls(leaves, parents, department.astype(np.int64), own + ["others"] * (len(own) < len(names)))

    def leaf_of(self, labels: pl.DataFrame) -> Ints:
        """Return each item's leaf, from its labels."""
        if not self.parents:
            return np.zeros(labels.height, np.int64)
        names, numbered = self.leaves.columns, self.leaves.with_row_index(_NUMBER)
        found = labels.select(names).fill_null("").join(numbered, on=names, how="left", maintain_order="left")
        return found[_NUMBER].fill_null(0).to_numpy().astype(np.int64)


class Level(NamedTuple):
    """The posterior of the coefficients at each node of one level."""

    mean: Floats
    covariance: Floats
    scatter: Floats  # for each coefficient: the sum of the squared departures from the parents
    freedom: Floats  # and how many of those departures the data determine


def upward(information: Floats, parents: Sequence[Ints], spreads: Floats) -> tuple[Floats, list[tuple[Floats, Floats]]]:
    """Return what the lowest level's `information` says of the root, and each level's terms for `downward`.

    −2 log likelihood of a node's coefficients b is b·J·b − 2 b·h, and its information is J with h as a last column.
    `spreads` are the variances of each level's departures.
    """
    terms = []
    for parent, spread in zip(parents[::-1], spreads[::-1], strict=True):
        covariance = np.linalg.inv(information[:, :, :-1] + np.diag(1 / spread))
        own = covariance @ information
        terms.append((covariance, own[:, :, -1]))
        information = np.zeros((parent.max() + 1, *information.shape[1:]))
        np.add.at(information, parent, own / spread[:, None])
    return information[0], terms[::-1]


def downward(
    mean: Floats, covariance: Floats, terms: Sequence[tuple[Floats, Floats]], parents: Sequence[Ints], spreads: Floats
) -> list[Level]:
    """Return the root's posterior, which is given, and then each level's."""
    levels = [Level(mean[None], covariance[None], mean, mean)]
    for (own_covariance, own), parent, spread in zip(terms, parents, spreads, strict=True):
        mean, covariance = levels[-1].mean[parent], levels[-1].covariance[parent]
        borrowed = own_covariance / spread
        found = own + (borrowed @ mean[:, :, None])[:, :, 0]
        passed, kept = borrowed @ covariance, borrowed - np.eye(len(spread))
        doubt = np.diagonal(own_covariance, axis1=1, axis2=2) + ((passed - covariance) * kept).sum(axis=2)
        scatter, freedom = ((found - mean) ** 2).sum(axis=0), np.maximum(1 - doubt / spread, 0).sum(axis=0)
        levels.append(Level(found, own_covariance + passed @ borrowed.transpose(0, 2, 1), scatter, freedom))
    return levels

"""The mean prices that a tier can have, given its products' ranges of prices and the spread."""

from __future__ import annotations

import numpy as np

from sellthrough.base.arrays import Flags, Floats

_FAR = 1e30  # above every price


def tier_range(ranges: Floats, offered: Flags, spread: float) -> Floats:
    """Return the lowest and highest mean price as [row, (min, max)], for a tier's `ranges` and the products `offered`.

    The products must be able to average to the mean, each within the spread of it or else as near as its range allows.
    Where some such means keep every product within the spread, only those count.
    """
    ranges = np.maximum(ranges, 0)
    low = _last_mean(ranges, offered, 1 - spread, strictly=True)
    high = np.maximum(_last_mean(ranges, offered, 1 + spread, strictly=False), low)
    within_low = np.maximum(low, np.where(offered, ranges[:, 0], 0).max(axis=1) / (1 + spread))
    within_high = np.minimum(high, np.where(offered, ranges[:, 1], np.inf).min(axis=1) / max(1 - spread, 1 / _FAR))
    return np.where(within_low <= within_high, [within_low, within_high], [low, high]).T


def _last_mean(ranges: Floats, offered: Flags, factor: float, *, strictly: bool) -> Floats:
    """Return the highest m at which the prices nearest to factor·m average to m or more, or `strictly` more.

    Their excess over m is linear between the corners at which a price meets an end of its range, and changes sign once.
    """
    corners = np.union1d(np.minimum(ranges / max(factor, 1 / _FAR), _FAR), [0, _FAR])
    excess = offered @ (np.clip(factor * corners, ranges[:, :1], ranges[:, 1:]) - corners)
    count = (excess > 0 if strictly else excess >= 0).sum(axis=1)
    rows, after = np.arange(len(offered)), np.clip(count, 1, len(corners) - 1)
    above, below = excess[rows, after - 1], excess[rows, after]
    root = corners[after - 1] + np.diff(corners)[after - 1] * (above / np.where(above > below, above - below, np.inf))
    return np.where(count == len(corners), np.inf, root)

"""Checks on what a problem's simulator returns."""

from collections.abc import Callable

import numpy as np

from sellthrough.base.sampling import KEPT_PATHS, Player, Runs
from sellthrough.plugin.base import Plugin


def checked_player(problem: Plugin, player: Player) -> Player:
    """Return the player, made to raise a PluginError that names the problem if it crashes or returns wrong runs."""

    def fault(what: str) -> Exception:
        return problem.fault(f"has a player that returned {what}")

    def play(random: np.random.Generator, count: int) -> Runs:
        with problem.blamed("has a player that "):
            runs = player(random, count)
            if not isinstance(runs, Runs):
                raise fault(f"{type(runs).__name__} in place of Runs")
            return _checked_runs(runs, count, fault)

    return play


def _checked_runs(runs: Runs, count: int, fault: Callable[[str], Exception]) -> Runs:
    profit, times = np.asarray(runs.profit, float), np.asarray(runs.times, float)
    if profit.shape != (count,):
        raise fault(f"profits of shape {profit.shape}, where {(count,)} was expected: one for each run")
    if not np.isfinite(profit).all():
        raise fault(f"{profit[~np.isfinite(profit)][0]} among its profits")
    paths = {name: np.asarray(path, float) for name, path in runs.paths.items()}
    for name, path in paths.items():
        if path.shape[1:] != times.shape or not min(count, KEPT_PATHS) <= len(path) <= count:
            raise fault(f'the path "{name}" in the shape {path.shape}, where {(count, times.size)} was expected')
    return Runs(profit, times, paths)

"""Play a policy against random demand, in batches that are seeded alike on any number of threads."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError
from sellthrough.base.limits import MAX_RUNS
from sellthrough.base.parallel.threads import in_threads, thread_count

KEPT_PATHS = 5_000  # enough for a fan chart, whatever the number of runs
_FEWEST_CONTROLLED = 30
_MOST_NUMBERS = 40_000_000  # held by the runs that are played at once


@dataclass(frozen=True)
class Options:
    """How to run, as opposed to what to solve.

    Parameters
    ----------
    threads : int
        The most that may be used.
    seed : int
        Of any random demand.
    runs : int or None
        How many times to play the horizon in a simulation. None leaves that to the problem.
    """

    threads: int = 1
    seed: int = 0
    runs: int | None = None

    @classmethod
    def checked(cls, threads: int | None, seed: int, runs: int | None) -> "Options":
        if seed < 0:
            raise InputError(f"seed must be at least 0, not {seed}.")
        if runs is not None and not 2 <= runs <= MAX_RUNS:
            raise InputError(f"runs must be from 2 to {MAX_RUNS:,}, not {runs:,}.")
        return cls(thread_count(threads), seed, runs)


@dataclass(frozen=True)
class Runs:
    """What a player returns.

    Parameters
    ----------
    profit : numpy.ndarray
        Of each run, in money.
    times : numpy.ndarray, optional
        Those at which the paths are given.
    paths : mapping of str to numpy.ndarray, optional
        Such as "stock", each as [run, time]. NaN marks a point that does not apply. Runs past the first 5,000 may be
        left out.
    """

    profit: Floats
    times: Floats = field(default_factory=lambda: np.empty(0))
    paths: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def mean(self) -> float:
        """The mean of the profits."""
        return float(self.profit.mean())

    @property
    def standard_error(self) -> float:
        """The standard error of `mean`."""
        return standard_error(self.profit)


# Plays this many runs. For policies to meet the same customers, what it draws for them must not depend on the policy.
Player = Callable[["np.random.Generator", int], Runs]


class Batch(NamedTuple):
    """Runs whose customers come from one generator, and their place among those that are played with them."""

    random: "np.random.Generator"
    place: slice

    @property
    def runs(self) -> int:
        return int(self.place.stop - self.place.start)


@dataclass(frozen=True)
class AllAtOnce:
    """A Player that takes as many batches at once as fit in memory, on one thread, for a policy written in Python."""

    play: Callable[[Sequence[Batch]], Runs]
    numbers_per_run: int  # that it holds, roughly

    def __call__(self, random: "np.random.Generator", runs: int) -> Runs:
        return self.play([Batch(random, slice(0, runs))])


def policy_random(batches: Sequence[Batch]) -> "np.random.Generator":
    """Return a policy's own generator. It follows the seed, and drawing from it leaves the customers as they are."""
    return batches[0].random.spawn(1)[0]


def standard_error(sample: Floats) -> float:
    return float(sample.std(ddof=1) / np.sqrt(len(sample))) if len(sample) > 1 else 0.0


def control_variate(profits: Floats, control: Floats, control_mean: float) -> Floats:
    """Return `profits` less the luck of their customers, as a policy of known worth shows it: a control variate.

    The mean stays an estimate of the same thing, with a smaller standard error. Too few runs are left as they are.
    """
    if len(control) < _FEWEST_CONTROLLED or control.std() <= 1e-9 * np.abs(control).max():
        return profits
    return np.asarray(profits - (control - control_mean) * np.cov(profits, control)[0, 1] / control.var(ddof=1))


def play(player: Player, runs: int, batch: int, options: Options, *, tuning: bool = False) -> Runs:
    """All the runs. `tuning` draws a separate sample, so that what is chosen on one can be scored on the other."""
    together = isinstance(player, AllAtOnce)
    step = batch * (max(1, _MOST_NUMBERS // (batch * player.numbers_per_run)) if isinstance(player, AllAtOnce) else 1)

    def random(start: int) -> "np.random.Generator":
        return np.random.default_rng(np.random.SeedSequence(options.seed, spawn_key=(int(tuning), start)))

    def play_from(start: int) -> Runs:
        count = min(step, runs - start)
        if isinstance(player, AllAtOnce):
            places = (slice(at, min(at + batch, count)) for at in range(0, count, batch))
            played = player.play([Batch(random(start + place.start), place) for place in places])
        else:
            played = player(random(start), count)
        return played if start < KEPT_PATHS else Runs(played.profit, played.times)

    batches = in_threads(play_from, range(0, runs, step), "Simulating", parallel=not together)
    paths = {name: np.concatenate([part.paths[name] for part in batches if part.paths]) for name in batches[0].paths}
    return Runs(np.concatenate([part.profit for part in batches]), batches[0].times, paths)

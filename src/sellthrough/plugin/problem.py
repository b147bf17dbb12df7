"""The base classes of problems, and of the policies that solve them."""

from __future__ import annotations

from abc import abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from sellthrough.base.errors import PluginError
from sellthrough.base.keys import Keys, must_be, under
from sellthrough.base.sampling import AllAtOnce, Options, Player, Runs, play
from sellthrough.plugin.base import Plugin
from sellthrough.plugin.checked_player import checked_player
from sellthrough.plugin.registry import choose, registry
from sellthrough.plugin.solution import Solution


class Problem(Plugin):
    """The base class of problems. A subclass has a `name`, and its fields are the keys of its files.

    Parameters
    ----------
    problem : str
        The kind of problem. A file must give it; in Python the class says it.
    policy : str, mapping or Policy, optional
        How to solve it, unless the call names another way: a name, a table with `name` and keys, or an instance.

    Attributes
    ----------
    default_policies : tuple of str, default ("optimal",)
        For a solve that names none. The first is used unless it raises TooLargeError, and then the most profitable of
        the rest.
    random : bool, default True
        Set it to False on a class whose profit has no randomness. It is then played once.
    """

    kind: ClassVar[str] = "problem"
    default_policies: ClassVar[tuple[str, ...]] = ("optimal",)
    _last_resort: ClassVar[str] = "optimal"  # the one whose refusal is shown if none fits
    _truth_keys: ClassVar[tuple[str, ...]] = ("*",)  # patterns of the dotted keys in which a truth may differ
    random: ClassVar[bool] = True

    problem: str = Field(default="", validate_default=True)
    policy: Any = None

    @field_validator("problem")
    @classmethod
    def _own_name(cls, given: str) -> str:
        if not hasattr(cls, "name"):
            raise PluginError(f'{cls.__qualname__} needs a name, such as name = "mine".')
        if given not in ("", cls.name):
            raise must_be(f'"{cls.name}"', given)
        return cls.name

    def to_keys(self) -> dict[str, Any]:
        """The keys as they were given."""
        return Keys.to_keys(self)

    @model_validator(mode="after")
    def _check_policy(self) -> Self:
        # A table without a name waits for the policy that is named at the call.
        if self.policy is not None and not (isinstance(self.policy, dict) and "name" not in self.policy):
            with under("policy"):
                self.policy_for(None)
        return self

    def policy_for(self, asked: object) -> Policy:
        """The policy asked for, by name, table or instance, or else the file's. It takes the file's keys for it."""
        return choose(Policy, self.policy, asked, f"{self.problem} policy")  # type: ignore[type-abstract]

    def _installed_policies(self) -> list[str]:
        """Return the names of this problem's policies, which must include the default ones."""
        kind = f"{self.problem} policy"
        names = list(registry.of_kind(kind))
        for name in self.default_policies:
            if name not in names:
                other = ', or set "default_policies" on the problem' * bool(names)
                remedy = f'Register a Policy with name = "{name}" and kind = "{kind}"{other}.{registry.failures()}'
                raise self.fault(f'has no policy "{name}", which is its default. {remedy.removesuffix(".")}')
        return names

    @classmethod
    def located(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The keys of a file in `folder`. Override it where a key names another file."""
        return keys

    @property
    def files(self) -> tuple[Path, ...]:
        """The other files that its keys were read from, which no output may replace."""
        return ()

    @property
    def _policies_to_try(self) -> tuple[str, ...]:
        """The `default_policies` that suit this problem's keys, with the one that is optimal for them first."""
        return self.default_policies

    @property
    def _profit_key(self) -> str:
        return "expected_profit"

    @property
    def default_runs(self) -> int:
        return 10_000

    @property
    def runs_per_batch(self) -> int:
        """Fixed by the problem alone, so that all policies meet the same customers. Keep a batch under a second."""
        return 1_000

    def play(self, player: Player, options: Options, *, tuning: bool = False) -> Runs:
        """Return the runs of a player, on the same random demand as every policy of this problem meets.

        Parameters
        ----------
        player : callable
            As `Solution.player` returns it.
        options : Options
            The runs, the seed and the threads.
        tuning : bool
            Draw a separate sample, so that what is chosen on one can be scored on the other.
        """
        runs = (options.runs or self.default_runs) if self.random else 1
        checked = player if isinstance(player, AllAtOnce) else checked_player(self, player)
        return play(checked, runs, self.runs_per_batch, options, tuning=tuning)


class Policy(Plugin):
    """The base class of policies. A subclass has a `name`, and a `kind` that names its problem: "PROBLEM policy".

    A policy that does not fit a problem raises InputError with the reason, and `compare` then passes over it.
    """

    name_key: ClassVar[str] = "name"

    @abstractmethod
    def solve(self, problem: Any, options: Options) -> Solution:
        """Return what this policy does with the problem, and what that is worth.

        Parameters
        ----------
        problem : Problem
            Of this policy's kind.
        options : Options
            The runs, seed and threads, for a policy that simulates.

        Returns
        -------
        Solution
        """

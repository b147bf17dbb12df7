"""The errors that users see: one line that names the cause and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input is at fault. The command line prints the message and exits with status 2."""


class TooLargeError(InputError):
    """The problem is past a stated limit on memory or work."""


class UnsupportedKeyError(TooLargeError):
    """A solver cannot allow for `what`, at any size. Callers turn to another policy, as they do past a limit."""

    def __init__(self, what: str, policy_to_use: str) -> None:
        super().__init__(what, policy_to_use)  # as `args`, so that it pickles
        self.what = what

    def __str__(self) -> str:
        return 'dynamic programming cannot allow for {}. Use the policy "{}".'.format(*self.args)


class PluginError(RuntimeError):
    """A plugin is broken, or returned something that it may not.

    It names the plugin, and is raised when:

    - a plugin raises, or returns a wrong shape, NaN, a negative rate, probabilities that do not sum to 1, or a price
      that is not open;
    - a policy without `uses_history` gives two answers for one state;
    - a policy returns a profit or a decision that is not finite, or a player does not return a finite profit for each
      run;
    - a problem lacks its default policy;
    - a curve takes `stock` or `last_price` without its flag, or sets the flag and does not take it;
    - two plugins of one kind share a name, or a hook's name is misspelt.

    A package that fails to import, or whose hook returns a class that is incomplete or of the wrong kind, gets a
    warning instead, unless a file needs its problem.
    """


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file or a row in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else InputError
        raise kind(f"{source}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to follow an unknown name: its nearest match, or else all the choices."""
    from difflib import get_close_matches

    names = list(choices)
    if close := get_close_matches(word.lower(), names, n=1, cutoff=0.7):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(names)}." if names else "There are none to choose from."

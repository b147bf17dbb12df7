"""What every model, problem and policy has in common: a name, its keys, and checks on what it returns."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any, ClassVar

import numpy as np

from sellthrough._kernels.common.checks import extremes
from sellthrough.base.arrays import Floats
from sellthrough.base.errors import InputError, PluginError
from sellthrough.base.keys import Keys


class Plugin(Keys):
    """A file names it by `name`, and its pydantic fields are its keys."""

    name: ClassVar[str]
    kind: ClassVar[str]  # names are unique within a kind
    name_key: ClassVar[str] = "model"

    def to_keys(self) -> dict[str, Any]:
        # The class stands for its name, so that one that was never registered survives `replace`.
        return {self.name_key: type(self), **super().to_keys()}

    @classmethod
    def fault(cls, what: str) -> PluginError:
        return PluginError(f'the {cls.kind} "{cls.name}" ({cls.__module__}) {what}.')

    @classmethod
    def blamed(cls, part: str = "") -> "_Call":
        """Held around a call into the plugin, so that a crash names it, and then the `part` of it that was called."""
        return _Call(cls, part, nullcontext())

    def answering(self) -> "_Call":
        """`blamed`, for a call whose answer is then `checked`: NumPy's warnings wait for that."""
        return _Call(type(self), "", np.errstate(all="ignore"))

    def checked(self, answer: object, what: str, shape: tuple[int, ...], most: float = np.inf) -> Floats:
        """An answer as an array of that shape, with every entry from 0 to `most`."""
        array = self.shaped(answer, what, shape)
        low, high = extremes(array.ravel())
        if not (low >= 0 and high <= most):
            wrong = array[~((array >= 0) & (array <= most))][0]
            limits = "at least 0" if most == np.inf else f"from 0 to {most:g}"
            raise self.fault(f"returned {wrong:g} among its {what}, which must be {limits}")
        return array

    def shaped(self, answer: object, what: str, shape: tuple[int, ...]) -> Floats:
        """An answer as an array of that shape. One number stands for all."""
        array = np.asarray(answer)
        if array.dtype.kind not in "fiub":
            raise self.fault(f"returned {type(answer).__name__} as its {what}, which must be numbers")
        if array.ndim == 0:
            return np.full(shape, array, float)
        if array.shape != shape:
            raise self.fault(f"returned {what} of shape {array.shape}, where {shape} was expected")
        return np.ascontiguousarray(array, float)


class _Call:
    """A class, as a generator's context costs more than the call of a small plugin."""

    def __init__(self, plugin: type[Plugin], part: str, numpy_errors: AbstractContextManager[None]) -> None:
        self._plugin, self._part, self._numpy_errors = plugin, part, numpy_errors

    def __enter__(self) -> None:
        self._numpy_errors.__enter__()

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._numpy_errors.__exit__(None, None, None)
        if isinstance(error, Exception) and not isinstance(error, InputError | PluginError | MemoryError | Warning):
            raise self._plugin.fault(f"{self._part}failed with {type(error).__name__}: {error}") from error

"""What every model and policy has in common: a name, its keys, and checks on what it returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numpy as np

from sellthrough._kernels.checks import extremes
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

    def fault(self, what: str) -> PluginError:
        return PluginError(f'the {self.kind} "{self.name}" ({type(self).__module__}) {what}.')

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Held around a call into the plugin, so that a crash names it. NumPy's warnings wait for `checked`."""
        try:
            with np.errstate(all="ignore"):
                yield
        except (InputError, PluginError, MemoryError):
            raise
        except Exception as error:
            raise self.fault(f"failed with {type(error).__name__}: {error}") from error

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

"""A figure that a notebook draws once. This module imports matplotlib."""

from typing import Any

from matplotlib import get_backend, pyplot
from matplotlib.figure import Figure


class PyplotFigure(Figure):
    """A notebook draws a cell's value, and then every figure that pyplot still holds. This one leaves in between."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        if "inline" in get_backend():
            pyplot.close(self)
        return {}

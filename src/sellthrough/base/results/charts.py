"""One look for every chart. matplotlib is imported only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sellthrough.base.results.summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's palette, each colour with its own dash, so that no line is told apart by colour alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3)))
COLOUR_MAP = "viridis"
_SIZE = (6.6, 4.0)


@dataclass(frozen=True)
class Chart:
    """One chart of a result.

    Parameters
    ----------
    title, x_label, y_label : str
        Its words.
    draw : callable
        Fills the matplotlib axes that it is given. Lines that it labels get a legend.
    """

    title: str
    x_label: str
    y_label: str
    draw: Callable[[Axes], object]


def style() -> AbstractContextManager[None]:
    """Held while a figure is drawn and while it is saved, as tick labels are made late."""
    from matplotlib import rc_context
    from matplotlib.rcsetup import cycler

    return rc_context(
        {
            "axes.prop_cycle": cycler(color=COLOURS, linestyle=DASHES),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.formatter.useoffset": False,
            "axes.formatter.limits": (-5, 9),
            "image.cmap": COLOUR_MAP,
            "legend.frameon": False,
            "svg.fonttype": "none",
            "svg.hashsalt": "sellthrough",
            "text.parse_math": False,  # an item called $x$ is text
        }
    )


def whole_ticks(axis: Axis) -> None:
    """Put ticks only at whole numbers, as for periods and units."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def name_label(name: str) -> str:
    """Return a user's name, short and safe for a legend, which would drop one that starts with an underscore."""
    text = printable(name)
    return f" {text if len(text) <= 24 else text[:23] + '…'}"


def figure(charts: Sequence[Chart], *, managed: bool = False) -> Figure:
    """The charts on one figure, two to a row. A `managed` one belongs to pyplot, so notebooks and `show` see it."""
    from matplotlib.figure import Figure

    across = min(2, max(1, len(charts)))
    down = max(1, -(-len(charts) // across))
    size = (_SIZE[0] * across, _SIZE[1] * down)
    with style():
        if managed:
            from matplotlib import pyplot

            from sellthrough.base.results.pyplot_figure import PyplotFigure

            canvas = pyplot.figure(figsize=size, layout="constrained", FigureClass=PyplotFigure)
        else:
            canvas = Figure(figsize=size, layout="constrained")
        for place, chart in enumerate(charts, start=1):
            axes = canvas.add_subplot(down, across, place)
            axes.set(title=chart.title, xlabel=chart.x_label, ylabel=chart.y_label)
            chart.draw(axes)
            if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
                axes.legend()
    return canvas

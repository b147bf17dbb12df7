"""Any result as one self-contained HTML page."""

import io
import re
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sellthrough.base.files import PathLike, replacing
from sellthrough.base.results.charts import Chart, figure, style
from sellthrough.base.results.result import Result


def svg(chart: Chart) -> Markup:
    """matplotlib escapes the chart's text, so the markup is safe to embed."""
    drawing = io.StringIO()
    with style():
        figure([chart]).savefig(
            drawing, format="svg", dpi=150, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    # Without a fixed size it scales with the page.
    return Markup(
        re.sub(r'^.*?<svg\b(.*?) width="[^"]*" height="[^"]*"', r"<svg\1", drawing.getvalue(), count=1, flags=re.S)
    )


def write_page(result: Result, path: PathLike, title: str, template: str = "page.html", **extra: Any) -> None:
    """A template that extends page.html can add to it, from `extra`."""
    pages = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    charts = [(chart.title, svg(chart)) for chart in result.charts()]
    html = pages.get_template(template).render(title=title, summary=result.summary(), charts=charts, **extra)
    with replacing(path) as draft:
        draft.write_text(html, encoding="utf-8", errors="replace")

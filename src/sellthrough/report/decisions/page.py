"""Write the answer for a stock list as one page that needs no other file."""

import base64
import gzip
import hashlib
import json
from importlib.resources import files
from typing import Any

from markupsafe import Markup

from sellthrough.base.files import PathLike
from sellthrough.base.parallel.threads import thread_count, using_threads
from sellthrough.base.results.summary import printable
from sellthrough.catalogue.markdown.result.plan import Plan
from sellthrough.catalogue.markdown.result.price_file import first_day
from sellthrough.catalogue.quantities.result import QuantityPlan
from sellthrough.report.decisions.prices import price_content
from sellthrough.report.decisions.quantities import quantity_content
from sellthrough.report.page import write_page

_BEFORE, _AFTER = ("text", "state", "charts"), ("list", "detail", "totals", "main")


def write_decision_page(result: Plan | QuantityPlan, path: PathLike, title: str, threads: int | None = None) -> None:
    with using_threads(thread_count(threads)):
        content = price_content(result) if isinstance(result, Plan) else quantity_content(result)
    day = first_day(result.fit.history.calendar)
    data = content.data | {"first_day": day if isinstance(day, int) else day.isoformat()}
    # The list opens on `data`. The rest is many times its size, so it is packed, and unpacked meanwhile.
    details, listed = _as_json(content.details), _as_json(data)
    write_page(
        result,
        path,
        title,
        "decisions/page.html",
        week=f"week {day}" if isinstance(day, int) else f"the week from {day:%a} {day.day} {day:%B %Y}",
        content=content,
        data=Markup(listed.replace("<", "\\u003c")),
        details=base64.b64encode(gzip.compress(details.encode(errors="replace"), 6, mtime=0)).decode(),
        key=hashlib.sha256((listed + details).encode(errors="replace")).hexdigest()[:20],
        library=Markup(f"/*\n{_source('vendor/LICENSE.txt')}*/\n{_source('vendor/chart.min.js')}"),
        script=Markup("\n".join(_source(f"scripts/{name}.js") for name in (*_BEFORE, *content.scripts, *_AFTER))),
        text=printable,
    )


def _as_json(value: dict[str, Any]) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"), allow_nan=False)


def _source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")

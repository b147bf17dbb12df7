"""The columns of every table, from the "Columns" of a docstring and the roles that its module defines."""

from collections.abc import Iterator, Mapping
from types import ModuleType

import sellthrough as st
from docsite.reference.markdown import Docstring, code, inline, table
from sellthrough.allocation import store_table
from sellthrough.catalogue.inputs import fixed_prices, kinds, orders
from sellthrough.catalogue.inputs.stock import columns
from sellthrough.catalogue.markdown.result import price_file
from sellthrough.sales.history import hierarchy
from sellthrough.sales.history.columns import names
from sellthrough.sales.history.companions import price_history, side_tables
from sellthrough.tables import ITEM, STORE, Role

# The heading, the module that reads the table, and what its rows are.
READ = [
    (
        "Sales",
        names,
        "A row for each week, day or till line. The table that `forecast` is asked about has the same columns, less "
        "the units.",
    ),
    (
        "Stock list",
        columns,
        "`--stock` has a row for each item in each store. Money is an amount for one unit, so a row with a percentage "
        "is skipped, and a column named for a rate, a total or another span of time is not used. Most columns have a "
        "[setting](settings.md) of the same name, which stands in for empty cells.",
    ),
    ("More columns of the stock list", kinds, "These are for `reorder`, `allocate` and `buy`."),
    ("Orders", orders, "`--orders` has a row for each order, and stands in place of an `on_order` column."),
    (
        "Overrides",
        fixed_prices,
        "`--overrides` has a row for each price of your own. One that matches no row is warned of. Two prices for "
        "one row, or a cell that is no price, are errors.",
    ),
    ("Hierarchy", hierarchy, "These may stand in the sales, the stock list, `--items` or `--stores`."),
    ("Events", side_tables, "`--events` has a row for each promotion, holiday or planned price, past or coming."),
    ("Shelf prices", price_history, "`--prices` has a row for each price that an item has had."),
    (
        "Stores of an allocation",
        store_table,
        "The file that a problem's `stores` names has a row for each store and period.",
    ),
]
_EACH_ROW = "A row for each row of the stock list, in its order. Its other columns follow these."
WRITTEN = [
    ("Plan", st.Plan, f"{_EACH_ROW} One with a cell of over 2,000 characters is left out."),
    ("Price file", price_file, "`--price-file` has a row for each change, unless it is a shop system's own export."),
    ("Reorder", st.ReorderPlan, _EACH_ROW),
    ("Allocate", st.AllocationPlan, _EACH_ROW),
    ("Buy", st.BuyPlan, _EACH_ROW),
    ("Fit", st.Fit, "A row for each item."),
    ("Forecast", st.Forecast, "The rows that were asked about, in their order, with these columns added."),
]


def page() -> Iterator[str]:
    yield "# Columns"
    yield "## Files that are read"
    yield (
        "A column is found by its own name or by another heading, whatever the letter case. A whole heading beats a "
        "word within one. Where several columns fit, the headings before a semicolon win over those after it. To "
        "choose for yourself, give `--columns units=NAME` for the sales, or `--stock-columns` for the stock list."
    )
    for title, module, rows in READ:
        yield from (f"### {title}", rows, *_read(module))
    yield "## Files that are written"
    yield "`--out` writes .csv, .xlsx or .parquet. In Python, `to_frame()` gives the same table."
    for title, owner, rows in WRITTEN:
        entries = Docstring(owner).entries("Columns")
        yield from (f"### {title}", rows, table(["Column", "Meaning"], ([code(e.names), e.text] for e in entries)))


def roles_in(module: ModuleType) -> dict[str, Role]:
    """Return the roles that a module holds, alone or in tuples. Of two with one name, the later stands."""
    held = [each for value in vars(module).values() for each in (value if isinstance(value, tuple) else [value])]
    return {role.name: role for role in held if isinstance(role, Role)}


def _read(module: ModuleType) -> Iterator[str]:
    entries = Docstring(module).entries("Columns")
    rows = ([code(names), text + _readers(names[0]) * (module is kinds)] for names, _, text in entries)
    yield table(["Column", "Meaning"], rows)
    roles = {"item": ITEM, "store": STORE} | roles_in(module)
    ranked: Mapping[str, str] = {name: f"{role.names} > {role.fallbacks}" for name, role in roles.items()}
    ranked = hierarchy.USUAL_NAMES if module is hierarchy else ranked
    headings = {name: _headings(name, ranked.get(name, "")) for entry in entries for name in entry.names}
    yield table(["Column", "Its other headings"], ([f"`{name}`", text] for name, text in headings.items() if text))


def _readers(column: str) -> str:
    """Return a sentence that names the decisions that read a column of their own."""
    decisions = (kinds.REORDER, kinds.ALLOCATE, kinds.BUY)
    return f" Used by {code(kind.command for kind in decisions if any(role.name == column for role in kind.columns))}."


def _headings(name: str, ranked: str) -> str:
    seen, ranks = {"", name.replace("_", " ")}, []
    for rank in ranked.split(">"):
        new = [heading for heading in dict.fromkeys(map(str.strip, rank.split(","))) if heading not in seen]
        seen.update(new)
        ranks.append(", ".join(new))
    return inline("; ".join(filter(None, ranks)))

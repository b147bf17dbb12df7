"""Read the tables that may go with the sales, of items, stores and events, and check them against the sales.

Columns
-------
date
    Any day of the event's week, or the week's number if the sales have numbers. Needed.
end_date
    The last day, for an event of several weeks.
item, store
    Where it applies. A column of the hierarchy serves too, and an empty cell means everywhere. A row for finer items
    stands over a general one, and then a store's over its zone's.
price
    A planned price. A plan charges it in that week if it is the lower, and a forecast uses it where the price asked for
    is empty.
seasonality
    An index, on which 1 is a usual week. It replaces the fitted yearly pattern in that week, past or coming.
any other
    A feature, unless it is a note or a description. It holds numbers, yes and no, or words, each of which becomes a
    feature. It replaces the sales' column of the same name.
"""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from sellthrough.base.errors import InputError, blaming, suggest
from sellthrough.base.results.summary import counted
from sellthrough.sales.history.codes import SideCode
from sellthrough.sales.history.columns.features import feature_header, feature_values, named_features
from sellthrough.sales.history.columns.names import DATE, LARGEST
from sellthrough.sales.history.columns.roles import SalesTable
from sellthrough.sales.history.companions.future import weeks_like
from sellthrough.sales.history.events import Events
from sellthrough.sales.history.hierarchy import LEVELS, Hierarchy, Rank, column_name, headers_by_name, labels_in
from sellthrough.sales.history.history import History
from sellthrough.tables import ITEM, STORE, Change, Role, Source, Table, read_table
from sellthrough.tables.changes import remark
from sellthrough.tables.roles import find_header, words, words_of

_MOST_WEEKS = 260  # that an event may last, or lie ahead
_REMARKS = words_of("note, notes, comment, comments, description, remark, remarks")
_AMOUNTS = {
    "price": words_of("price, planned, promo, promotional, event, new, sale, selling, unit, money"),
    "seasonality": words_of("seasonality, seasonal, season, index, factor"),
}
_EVENT_ROLES = (
    Role("end_date", "end, until, to date, date to, last day, ends", fallbacks="to", never="week, price"),
    replace(DATE, names=f"start date, start, from, starts, first day, {DATE.names}", key=False),
    replace(ITEM, fallbacks="", key=False),
    replace(STORE, key=False),
    Role("price", "planned price"),
    Role("seasonality", "seasonal index, season index, seasonal factor > index"),
)


def with_side_tables(
    history: History,
    *,
    items: Source | None = None,
    stores: Source | None = None,
    events: Source | None = None,
    group_by: Sequence[str] | None = None,
    stock_labels: pl.DataFrame | None = None,
    date_format: str | None = None,
) -> History:
    """Return the history with what these tables add. `stock_labels` are the LABELS of a stock list."""
    hierarchy, changes = history.hierarchy, list(history.side_changes)
    for role, source in ((ITEM, items), (STORE, stores)):
        if source is not None:
            hierarchy = hierarchy.with_labels(_read_labels(source, role, history, changes), Rank.OWN_TABLE)
    if stock_labels is not None:
        hierarchy = hierarchy.with_labels(stock_labels, Rank.STOCK_LIST)
    if group_by is not None:
        hierarchy = replace(hierarchy, group_by=_levels(group_by, hierarchy))
    history = replace(history, hierarchy=hierarchy)
    found = history.events if events is None else _read_events(events, history, date_format, changes)
    return replace(history, events=found.placed_in(hierarchy), side_changes=tuple(changes))


def _levels(group_by: Sequence[str], hierarchy: Hierarchy) -> tuple[str, ...]:
    for name in group_by:
        if column_name(name) not in hierarchy.items.columns[1:] or column_name(name) in ("full_price", "like"):
            varies = column_name(name) in (*hierarchy.labels["column"].unique(), "store", "week", "date")
            why = "does not give each item one value" if varies else "is not in the sales, the stock list or --items"
            raise InputError(f'--group-by: the column "{name}" {why}. {suggest(name, hierarchy.levels or LEVELS)}')
    return tuple(dict.fromkeys(map(column_name, group_by)))


def _read_labels(source: Source, role: Role, history: History, changes: list[Change]) -> pl.DataFrame:
    """Read a table with a row for each item, or for each store."""
    key = role.name
    usual = {key: history.columns[key]} if key in history.columns else {}
    table = read_table(
        source,
        [replace(role, needed=True)],
        usual=usual,
        name=f"the {key}s table",
        flag=None,
        encoding=history.encoding,
    )
    listed, known, column = table.text(key), history.ids(key), column_name(table.columns[key])
    # A table may have a row for each style, where the sales say which items those are.
    members = history.hierarchy.chosen.filter(key=key, column=column).select(member="id", id="value")
    if by_group := members.height > 0 and not known.is_in(listed.implode()).any():
        known = members["id"].unique().sort()
    if not (covered := known.is_in(listed.implode())).any():
        raise InputError(
            f'{table.name}: none of the {key}s in "{table.columns[key]}", such as "{listed[0]}", is in the sales, '
            + (f'which have "{known[0]}". Write them the same way in both.' if known[0] else f"which name no {key}.")
        )
    if header := headers_by_name(table.cells.columns).get("full_price"):
        check_readable(table, header, table.unreadable(header, table.amounts(header)), "an amount")
    labels = labels_in(table, None, [key]).sort("column", "id", "value")
    clashes = labels.filter(pl.struct("column", "id").is_duplicated(), pl.col("column") != "full_price")
    if clashes.height:
        one, other = clashes.head(2).iter_rows(named=True)
        rows = table.row_numbers.filter((listed == one["id"]).fill_null(False))
        raise InputError(
            f'{table.name}: gives the {key} "{one["id"]}" two values of "{one["header"]}": "{one["value"]}" and '
            f'"{other["value"]}" (rows {", ".join(map(str, rows[:5]))}). Keep one.'
        )
    if not covered.all():
        lacking = counted(int((~covered).sum()), column if by_group else key)
        changes.append(
            remark(SideCode.NOT_LISTED(table=table.name, ids=lacking, first=known.filter(~covered)[0]), warns=True)
        )
    return labels.join(members, on="id").with_columns(id="member").drop("member") if by_group else labels


def _read_events(source: Source, history: History, date_format: str | None, changes: list[Change]) -> Events:
    usual = {role: header for role, header in history.columns.items() if role in ("date", "item", "store")}
    table = SalesTable.of(
        read_table(source, _EVENT_ROLES, usual=usual, name="the events table", flag=None, encoding=history.encoding)
    )
    # "Competitor price" and "weather index" are features.
    roles = {role: h for role, h in table.columns.items() if role not in _AMOUNTS or set(words(h)) <= _AMOUNTS[role]}
    table = replace(table, columns=roles)
    free = headers_by_name(header for header in table.cells.columns if header not in table.columns.values())
    # A flag that the items' table also has, such as "promo", is a feature here and not a group.
    groups = {
        name: header
        for name, header in free.items()
        if name in history.hierarchy.used or (name in history.hierarchy and not table.flags(header).count())
    }
    for name, header in free.items():
        if name in (*LEVELS, "style", "colour", "size", "zone") and name not in groups:
            raise InputError(f'{table.name}: has a column "{header}", but no other table says what is in each {name}.')
    places = {role: table.text(role) for role in ("item", "store") if role in table}
    places |= {name: table.text(header) for name, header in groups.items()}
    headers = [h for h in table.cells.columns if h in free.values() and h not in groups.values()]
    features = _event_features(table, [h for h in headers if not _REMARKS & set(words(h))], history)
    amounts = {role: _positive(table, role) for role in _AMOUNTS}
    if not features and not any(values.count() for values in amounts.values()):
        features = {"event": pl.repeat(1.0, len(table), eager=True)}
    rows = pl.DataFrame({"week": _event_weeks(table, history, date_format)} | places | features | amounts)
    rows = rows.filter(_matching(table, rows, list(places), history, changes)).explode("week")
    changes += dict.fromkeys(change for change in table.changes if change.warns)
    past = rows.filter(pl.col("week") <= history.calendar.last_week)
    for name in features:
        if name not in map(feature_header, history.features) and not (past[name] != 0).any():
            changes.append(remark(SideCode.EVENT_NEVER_SEEN(table=table.name, name=name), warns=True))
    # Rows that leave the same places empty are joined on the same keys.
    merged = [pl.col(list(features)).max(), pl.min("price"), pl.mean("seasonality")]
    parts = rows.with_columns(
        pl.concat_str([pl.lit(""), *(pl.col(name).is_null() for name in places)]).alias("left empty:")
    )
    tables = [
        part.group_by("week", *(name for name in places if part[name].count())).agg(merged)
        for part in parts.partition_by("left empty:")
    ]
    finest_first = ["item", "size", "colour", "style", *history.hierarchy.levels[::-1], "store", *sorted(places)]
    tables.sort(key=lambda table: [name in table for name in finest_first])
    return Events(tuple(tables), tuple(features))


def _event_weeks(table: SalesTable, history: History, date_format: str | None) -> pl.Series:
    """Return each event's weeks, as a list."""
    _, first = weeks_like(table, history.calendar, date_format)
    check_readable(table, "date", first.is_null(), "a date that can be read")
    last = first
    if "end_date" in table and table.ids("end_date").count():
        ending = replace(table, columns={**table.columns, "date": table.columns["end_date"]})
        given = weeks_like(ending, history.calendar, date_format)[1]
        last = given.fill_null(first)
        wrong = table.unreadable("end_date", given) | ~(last - first).is_between(0, _MOST_WEEKS)
        check_readable(table, "end_date", wrong, f"a date up to {_MOST_WEEKS} weeks after its start")
    return pl.int_ranges(first, last + 1, eager=True)


def _event_features(table: SalesTable, headers: Sequence[str], history: History) -> dict[str, pl.Series]:
    """Return each feature's values, null in an empty cell. One that the sales have too keeps its name there."""
    found = {}
    for header in headers:
        own = [f for f in history.feature_sources if find_header(f.header, [header])]
        with blaming(table.name):
            sources = own or named_features(replace(table, named_features=[header]), baseline=False)
        for feature in sources:
            values = feature_values(table, replace(feature, header=header))
            check_readable(table, header, table.unreadable(header, values), "a number, or yes or no")
            if table.ids(header).count():
                found[feature_header(feature.name)] = values.set(table.ids(header).is_null(), None)
    return found


def _positive(table: Table, role: str) -> pl.Series:
    if role not in table:
        return pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    values = table.amounts(role)
    most = LARGEST if role == "price" else 20
    wrong = table.unreadable(role, values) | ~values.is_between(1 / most**2, most).fill_null(True)
    check_readable(
        table, role, wrong, "an amount above 0" if role == "price" else "an index on which 1 is a usual week"
    )
    return values


def check_readable(table: Table, key: str, wrong: pl.Series, need: str) -> None:
    if wrong.any():
        at = wrong.arg_true()[0]
        raise InputError(
            f'{table.name}: row {table.row_numbers[at]}: "{table.columns.get(key, key)}" needs {need}, '
            f'not "{(table.text(key)[at] or "")[:40]}".'
        )


def _matching(
    table: Table, rows: pl.DataFrame, places: Sequence[str], history: History, changes: list[Change]
) -> pl.Series:
    """Return which events are for weeks near the sales, and for items, stores and groups that are known."""
    last, labels = history.calendar.last_week, history.hierarchy.chosen
    tests = {
        "date": (rows["week"].list.last() >= history.first_week) & (rows["week"].list.first() <= last + _MOST_WEEKS)
    }
    for name in places:
        known = labels.filter(column=name)["value"]
        if name in ("item", "store"):
            known = pl.concat([history.ids(name), labels.filter(key=name)["id"]])
        tests[name] = rows[name].is_in(known.implode()).fill_null(True)
    matches = pl.select(pl.all_horizontal(tests.values())).to_series()
    if not matches.any():
        name = next(name for name, test in tests.items() if not test[0])
        cell = table.text("date")[0] if name == "date" else rows[name][0]
        raise InputError(
            f'{table.name}: no row matches the sales. In row {table.row_numbers[0]}, the {name} "{cell}" is not '
            f"{'in or soon after their weeks' if name == 'date' else 'among theirs'}. Write it as the sales do."
        )
    if (unknown := tests["date"] & ~matches).any():
        first, count = table.row_numbers.filter(unknown)[0], counted(int(unknown.sum()), "row")
        changes.append(remark(SideCode.EVENTS_UNMATCHED(table=table.name, rows=count, first=first), warns=True))
    return matches

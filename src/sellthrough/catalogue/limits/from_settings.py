"""The limits that the settings and their exceptions give."""

import numpy as np
import polars as pl

from sellthrough.base.arrays import Ints
from sellthrough.base.errors import InputError
from sellthrough.catalogue.codes import named_rows
from sellthrough.catalogue.inputs.row_settings import RowSettings, described
from sellthrough.catalogue.limits.choice import Limit


def limits_of(key: str, settings: RowSettings, first: Ints) -> tuple[Limit, ...]:
    """Return the limits of one kind. `first` is a row of each decision."""
    plan, members = settings.plan, settings.matches[:, first]
    found = [Limit(own[key], members[at], described(own)) for at, own in enumerate(plan.except_) if key in own]
    overall = [] if getattr(plan, key) is None else [Limit(getattr(plan, key), np.ones(len(first), bool))]
    return (*(limit for limit in found if limit.members.any()), *overall)


def check_apart(key: str, rows: pl.DataFrame, settings: RowSettings) -> None:
    """Raise InputError if two exceptions give this limit to one of the MATCHED_ROWS that are `selling`."""
    exceptions = settings.plan.except_
    places = [at for at, exception in enumerate(exceptions) if key in exception]
    if (twice := rows["selling"].to_numpy() & (settings.matches[places].sum(axis=0) > 1)).any():
        one, other, *_ = (described(exceptions[at]) for at in places if settings.matches[at, twice.argmax()])
        both = named_rows(rows.filter(twice))
        raise InputError(f'the exceptions for {one} and for {other} both give "{key}" to {both}. Keep them apart.')

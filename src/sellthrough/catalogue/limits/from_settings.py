"""The limits that the settings and their exceptions give."""

import numpy as np

from sellthrough.base.arrays import Ints
from sellthrough.catalogue.inputs.exceptions import RowSettings, described
from sellthrough.catalogue.limits.choice import Limit


def limits_of(key: str, settings: RowSettings, first: Ints) -> tuple[Limit, ...]:
    """Return the limits of one kind. `first` is a row of each decision."""
    plan, members = settings.plan, settings.matches[:, first]
    found = [Limit(own[key], members[at], described(own)) for at, own in enumerate(plan.except_) if key in own]
    overall = [] if getattr(plan, key) is None else [Limit(getattr(plan, key), np.ones(len(first), bool))]
    return (*(limit for limit in found if limit.members.any()), *overall)

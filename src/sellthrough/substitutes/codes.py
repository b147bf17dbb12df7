"""The warnings and notes of substitutes."""

from sellthrough.base.notices import NoticeCode


class SubstitutesCode(NoticeCode):
    NEGATIVE_MEAN = (
        'The answer leans on a negative mean: in period {period}, "{product}" is priced past the point where its '
        "demand ends with a chance of {chance}, and that price still counts in full for the others. Lower its top "
        'price, or set sold_out = "spill".'
    )
    BACKORDER_COST_UNUSED = '"backorder_cost" is not charged, as shortage = "lost".'

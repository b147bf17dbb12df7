"""The warnings and notes of a promotion plan."""

from sellthrough.base.notices import NoticeCode


class PromotionCode(NoticeCode):
    NEGATIVE_QUANTITY = (
        'for "{product}", the linear shopper has negative {quantities}. Set shopper = "nonnegative" to rule that out.'
    )
    BEST_OF_SEVERAL_STARTS = "{why}, so this is the best plan found from {starts}."
    ALL_PRICES_FIXED = "Every price is fixed, so there was none to choose."

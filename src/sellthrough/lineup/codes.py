"""The warnings and notes of a lineup."""

from sellthrough.base.notices import NoticeCode


class LineupCode(NoticeCode):
    SEARCH_NOT_CONVERGED = "the search for prices did not always converge, so better prices may exist."
    PRICES_JUMP = "prices jump as time passes, and the expected profit may be out by {error:.2g}."

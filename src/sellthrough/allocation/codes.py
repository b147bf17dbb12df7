"""The warnings and notes of an allocation."""

from sellthrough.base.notices import NoticeCode


class AllocationCode(NoticeCode):
    BOUND_PAST_LIMITS = "The backroom bound is past the limits, and was left out."

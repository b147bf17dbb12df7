"""The notes of a season's solution."""

from sellthrough.base.notices import NoticeCode


class SeasonCode(NoticeCode):
    PLANNED_ON_MEAN_LEVEL = 'Prices are planned on the mean level of demand. The results allow for "level_cv".'

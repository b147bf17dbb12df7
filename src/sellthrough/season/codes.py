"""The warnings and notes of a season."""

from sellthrough.base.notices import NoticeCode


class SeasonCode(NoticeCode):
    PLANNED_ON_MEAN_LEVEL = 'Prices are planned on the mean level of demand. The results allow for "level_cv".'
    LEARNS_LEVEL = "Later prices follow what the sales so far say about the level of demand."
    LEARNS_BY_VARIANCE = (
        "The noise is not Poisson, so what sales say about the level is approximated from its variance. The results "
        "are simulated with the noise as it is."
    )
    LEARNING_LOSES = 'Under this noise that approximation is poor: the policy "optimal" earns {more} more.'
    LADDER_REFINED = "The prices are from a ladder of {steps:,} steps. The estimated error in the profit is {error}."
    LADDER_AT_ITS_FINEST = (
        "The prices are from a ladder of {steps:,} steps, the finest within the limits. The estimated error in the "
        'profit is {error}, which is above "prices.tolerance".'
    )
    BOUND_NOT_CLOSED = 'The search reached its limits with the bound {gap} away, which is above "prices.tolerance".'
    SELL_THROUGH_COST = "The sell-through target costs {cost}."

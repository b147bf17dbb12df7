"""The warnings and notes that any problem's solution may have."""

from sellthrough.base.notices import NoticeCode


class SolutionCode(NoticeCode):
    POLICY_PAST_LIMITS = '"{best}" is past the limits, so "{used}" was used.'
    POLICY_UNSUPPORTED_KEY = '"{best}" cannot allow for {what}, so "{used}" was used.'
    POLICY_EARNS_MORE = '"{best}" plans on a simpler problem than this, and "{used}" earned more, so it was used.'
    NO_RANDOMNESS = "This model has no randomness, so there is one path."
    FOLLOWS_HISTORY = "The policy follows each run's own history, so it has no table, and runs may decide differently."
    PLAYED_AGAINST_TRUTH = (
        "The profit is what these decisions earn under the truth. They were planned to earn {planned}."
    )
    NOISE_FLOOR = (
        "at a price of {price} the curve gives {mean:.3g} units in the first period, and the floor of the noise at 0 "
        'raises that to {sold:.3g}. Lower the top of "prices", or let the noise shrink with demand, as "cv" does.'
    )
    NOISE_MOVES_MEAN = (
        "{where} the curve gives {mean:.3g} units in all, and the noise makes that {sold:.3g}. Rounding, a floor "
        'at 0 or a faulty plugin can do this. The noises "poisson", "negative-binomial" and "none" keep the mean.'
    )
    SIMULATION_DISAGREES = (
        "the profit is said to be {claimed}, and the simulated runs earn {mean}. That is more than chance explains, "
        "unless the profit rests on very rare events."
    )

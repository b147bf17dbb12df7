"""The warnings and notes of a solution."""

from sellthrough.base.notices import NoticeCode


class SolutionCode(NoticeCode):
    POLICY_PAST_LIMITS = '"{best}" is past the limits, so "{used}" was used.'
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
        "{where} the curve gives {mean:.3g} units in all, and the noise makes that {sold:.3g}, as it is rounded "
        'and floored at 0. The noises "poisson", "negative-binomial" and "none" keep the mean.'
    )
    SIMULATION_NOT_SETTLED = (
        "the simulated runs may be too short for the stock to settle, so the simulated profit is not the long-run one. "
        'Use longer periods, or a smaller opening "stock".'
    )
    SIMULATION_DISAGREES = (
        "the profit is said to be {claimed}, and the simulated runs earn {mean}. That is more than chance explains, "
        "unless the profit rests on very rare events."
    )
    SELL_THROUGH_COST = "The sell-through target costs {cost}."
    RECURSION_NOT_CONVERGED = "the recursion did not converge: its profit is known only to within {error}."
    BOUND_PAST_LIMITS = "The backroom bound is past the limits, and was left out."
    SEARCH_NOT_CONVERGED = "the search for prices did not always converge, so better prices may exist."
    PRICES_JUMP = "prices jump as time passes, and the expected profit may be out by {error:.2g}."
    NEGATIVE_MEAN = (
        'The answer leans on a negative mean: in period {period}, "{product}" is priced past the point where its '
        "demand ends with a chance of {chance}, and that price still counts in full for the others. Lower its top "
        'price, or set sold_out = "spill".'
    )
    BACKORDER_COST_UNUSED = '"backorder_cost" is not charged, as shortage = "lost".'
    NEGATIVE_QUANTITY = (
        'for "{product}", the linear shopper has negative {quantities}. Set shopper = "nonnegative" to rule that out.'
    )
    BEST_OF_SEVERAL_STARTS = "{why}, so this is the best plan found from {starts}."
    ALL_PRICES_FIXED = "Every price is fixed, so there was none to choose."

"""The warnings and notes of a replenishment problem."""

from sellthrough.base.notices import NoticeCode


class ReplenishCode(NoticeCode):
    RECURSION_NOT_CONVERGED = "the recursion did not converge: its profit is known only to within {error}."
    SERVICE_LEVEL_MISSED = (
        "the fill rate, {fill_rate:.1%}, is below the service_level of {floor:.1%}. No order can exceed the capacity, "
        "or serve the periods before it arrives."
    )
    SIMULATION_NOT_SETTLED = (
        "the simulated runs may be too short for the stock to settle, so the simulated profit is not the long-run one. "
        'Use longer periods, or a smaller opening "stock".'
    )

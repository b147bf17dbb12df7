"""The problems and the figures of Li (2018), chapter 2."""

UNIT_COST = 25
HIGH_LOW = [50, 40, 50, 40, 50, 40, 25]
# Each example's prices by store, and the coefficient of variation of its demand.
EXAMPLES = {
    1: ([[50, 40, 50, 40, 30]], 0.3),
    2: ([[40, 50, 50, 40, 50, 50, 50, 20]], 0.3),
    3: ([[50, 50, 45, 45, 40, 40, 30, 30, 20]], 0.3),
    4: ([[50, 60, 60, 40, 50, 60, 50, 20]], 0.3),
    5: ([HIGH_LOW], 0.2),
    6: ([[40, 60, 60, 40, 50, 60, 25]], 0.2),
    7: ([[35, 50, 50, 40, 50, 50, 25]], 0.2),
    8: ([HIGH_LOW, HIGH_LOW], 0.3),
    9: ([[40, 50, 40, 50, 40, 50, 25], HIGH_LOW], 0.3),
    10: ([HIGH_LOW, [45, 45, 45, 45, 45, 45, 25]], 0.3),
    11: ([[60, 30, 60, 30, 60, 30, 25], HIGH_LOW], 0.3),
}

# Section 2.3.2.2: the levels at the start, and after a demand of 2.
WORKED_LEVELS = (3, 3, 2), (3, 0)

# Section 2.4.2: the coefficients of variation, and what the text says of the results.
CONSTANT_CVS = 0.1, 0.2, 0.3
FALLING_CV = 0.3, 0.267, 0.233, 0.2, 0.167, 0.133, 0.1
FULL_PRICE_CV, PROMOTION_CV = 0.3, 0.1
WORST_GAP = 0.12  # from mva to the backroom bound, where the uncertainty varies by period
FIRST_LEVEL = 458  # of mva in Example 7, at a middling stocking factor
DEARER_FIRST_PRICE = 40  # which removes Example 7's dip

# Section 2.6: the newsvendor's stocking factor, the best one for mva, and the share of margin between them.
ORDERS = {8: (1.15, 1.1, 0.037), 9: (1.15, 1.1, 0.03), 10: (1.16, 1.1, 0.013), 11: (1.135, 0.9, 0.01)}

# Appendix A. A row has the prices' name, the stock, mva's levels, the best levels on a grid, and the gap between them.
THREE_PERIODS = {"A": [40, 60, 25], "B": [50, 60, 25]}
TABLE_2_20 = [
    ("A", 42, (22, 22), (21.3, 20.8), 0.001),
    ("A", 48, (27, 23), (26.6, 23.4), 0.0),
    ("A", 54, (34, 23), (32.0, 25.0), 0.0),
    ("B", 34, (17, 18), (17.2, 17.1), 0.001),
    ("B", 39, (22, 18), (20.2, 19.6), 0.005),
    ("B", 44, (27, 20), (24.0, 22.9), 0.003),
]

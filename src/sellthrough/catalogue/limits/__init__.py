"""Limits that tie many decisions together: budgets, and caps on how many may change this week.

Each decision has some options, each with a profit and a spend. A price λ on spending sets the decisions free of each
other: each takes the option with the most profit − λ·spend. Their total plus λ·budget bounds the profit of any choice
within the budget. `choice` finds the price with the lowest bound among the options known, and `search` asks for new
options at that price until they add nothing.
"""

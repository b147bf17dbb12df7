"""Fit what items share, jointly, as markdowns, old age and the end of a season all come together.

`information` reduces a block to one matrix for each department, `solve` turns their sum into Patterns under the priors
in `components`, and `curve` chooses the shape of the response to price from the same matrices.
"""

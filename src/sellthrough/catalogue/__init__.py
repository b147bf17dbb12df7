"""Plan a whole stock list: each row is a `season` problem with its fitted demand.

`stock` reads the list and `matching` gives each row its demand. `engine.price_block` then prices `blocks` of rows, in
any order and anywhere, and `planning` joins the answers into a `Plan`.
"""

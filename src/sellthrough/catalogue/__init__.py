"""Decisions for a whole stock list, from fitted demand.

`inputs` reads the list and the settings. Each decision has a folder, as `markdown` does, that turns the rows into one
of the six problems and solves them. `results` reports.
"""

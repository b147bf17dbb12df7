"""Decisions for a whole stock list, from fitted demand.

`inputs` reads the files, `matching` finds each row in the fit, and `demand` asks the fit for its rates. Each decision
has a folder: `markdown`, `reorder`, `allocate` and `buy`. In each, `decide` is the public function, `rows` completes
the terms of the rows, and `result` is what the user gets. In the last three, `block` turns rows into a batch of
problems and `table` turns the answers into actions, as `pricing` and `advice` do for markdowns.
"""

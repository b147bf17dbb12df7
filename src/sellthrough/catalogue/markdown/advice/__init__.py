"""Turn the answers of the solvers into the table that a planner gets."""

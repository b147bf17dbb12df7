"""Load, solve, simulate, compare and sweep: the same for every problem."""

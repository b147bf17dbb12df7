"""The page in which a planner works through the answer for a stock list."""

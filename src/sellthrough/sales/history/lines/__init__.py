"""From a table's rows to numbers, and from those to weekly sums."""

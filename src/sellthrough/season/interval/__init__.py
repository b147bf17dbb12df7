"""A whole interval of prices. Every solver works on a ladder, so these choose the ladder and say what it misses."""

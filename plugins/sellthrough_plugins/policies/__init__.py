"""One module or package for each problem, whose POLICIES lists its policies."""

"""The compiled kernels of ext/. They trust their arguments: callers validate."""

"""Each paper's published tables and figures beside ours. `python -m replications [PROBLEM…]` writes their pages."""

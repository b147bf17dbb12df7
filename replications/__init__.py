"""Each paper's published figures beside ours. `python -m replications` writes docs/replications.md."""

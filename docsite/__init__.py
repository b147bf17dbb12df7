"""The manual's tools: `reference` writes docs/reference from the code, and `python -m docsite` builds the site."""

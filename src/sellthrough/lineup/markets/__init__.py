"""The markets of the built-in choice models: each product's share, and the best prices at given costs."""

"""The decision of `reorder`: what to order this week, for lines that continue."""

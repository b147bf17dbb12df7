"""Read sales, fit demand and forecast."""

"""Many items' shipments at once, by the shadow-price policy."""

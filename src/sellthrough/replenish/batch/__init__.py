"""Many items' orders at once, by the projected policy."""

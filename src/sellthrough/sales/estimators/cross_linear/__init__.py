"""Each item's sales regressed on all the items' prices."""

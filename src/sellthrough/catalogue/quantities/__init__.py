"""What the three decisions on quantities share: `reorder`, `allocate` and `buy`."""

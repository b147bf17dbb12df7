"""Choose shipments and the order, value a rule, and bound what any rule can earn."""

"""What is read from a solved replenishment problem: decisions, tables and words."""

"""Search for the best plan of prices, and bound what any plan can earn."""

"""Choice models: which product of a lineup a customer buys."""

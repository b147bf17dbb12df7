"""Many small seasons with weekly reviews, solved at once. Their demand comes as rates, from any model."""

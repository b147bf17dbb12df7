"""The decision of `allocate`: what the warehouse sends to each store this week."""

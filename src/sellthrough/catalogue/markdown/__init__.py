"""The decision of `plan`: what to charge for the stock that is left."""

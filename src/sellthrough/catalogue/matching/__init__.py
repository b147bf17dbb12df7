"""Give each stock row its series in the fit, its past prices and the supply that it will come to sell."""

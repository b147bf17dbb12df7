"""The shopper models: what each segment buys, consumes and keeps under a plan of prices."""

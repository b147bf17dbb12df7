"""The weeks with no row: closed, unknown, or zeros at the shelf's price."""

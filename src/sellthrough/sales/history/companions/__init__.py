"""The tables that go with the sales: items, stores, events, prices and the rows to forecast."""

"""Tables to a History. Support for a new layout of sales file goes here."""

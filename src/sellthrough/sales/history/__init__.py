"""Turn a sales table into a weekly `History`. Support for a new layout of sales file goes here."""

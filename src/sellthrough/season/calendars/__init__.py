"""Policies whose prices are fixed in advance: a calendar, or a single price."""

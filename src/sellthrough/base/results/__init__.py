"""The shape of every result, and how it is summed up, charted and written."""

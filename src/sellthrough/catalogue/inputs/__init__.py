"""The stock list and the settings, and the match of each row to its fitted demand."""

"""The stock list as its file has it, before the settings complete it."""

"""The `sellthrough` command. Each command's file holds its options and no logic, and imports nothing heavy."""

from sellthrough.cli.app import main

__all__ = ["main"]

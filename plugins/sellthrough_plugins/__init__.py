"""The built-in models and policies."""

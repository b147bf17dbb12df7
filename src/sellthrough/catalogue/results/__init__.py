"""What `plan` returns, with its words and charts."""

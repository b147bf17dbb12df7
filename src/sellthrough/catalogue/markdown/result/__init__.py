"""What `plan` returns, with its words, its charts and its price file."""

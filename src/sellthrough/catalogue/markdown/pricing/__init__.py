"""Price one block of stock rows: their ladders, their demand, and the seasons that these make."""

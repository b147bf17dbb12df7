"""What every decision asks of the fit: stock rows in blocks, the prices open to them, and their demand at those."""

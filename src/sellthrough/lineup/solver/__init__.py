"""The values of a lineup's stock states, with prices that change at any moment or only at reviews."""

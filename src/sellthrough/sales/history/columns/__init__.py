"""What each column of a sales table is for."""

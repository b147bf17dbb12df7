"""From the date column to weeks."""

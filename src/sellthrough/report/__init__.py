"""Results as a page, and progress on a terminal."""

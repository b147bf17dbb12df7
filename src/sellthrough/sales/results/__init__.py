"""What `fit` and `forecast` return, with their words and charts."""

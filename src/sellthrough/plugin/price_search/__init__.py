"""The best prices under a choice model that gives only its shares."""

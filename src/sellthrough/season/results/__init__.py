"""What is read from a solved season: decisions, values and words."""

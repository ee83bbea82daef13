"""What a monitor would have done on a recorded history: `tdn evaluate`."""

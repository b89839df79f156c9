"""What is recorded of the paths."""

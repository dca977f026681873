"""What is known about each label of a mode, from a user's table to a matrix of numbers."""

"""Columns of labels, and the modes that they index."""

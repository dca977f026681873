"""Arrays and tables with gaps, to and from a grid of floats."""

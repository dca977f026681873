"""The paper's experiments, with every method that it compares against."""

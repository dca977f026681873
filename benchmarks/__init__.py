"""Accuracy, speed and the paper's experiments. Run ``python -m benchmarks --help``."""

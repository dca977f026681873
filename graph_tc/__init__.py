"""Graph-regularized CP tensor completion."""

__version__ = "0.1.0"

"""Advisory warnings. Import them from `inputs` (about the data) or `fits` (about a fit)."""

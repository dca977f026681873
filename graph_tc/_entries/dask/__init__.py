"""Entries that stay on a Dask cluster.

Dask is an extra, so it is imported only inside functions, which run only once the user has passed
a Dask collection.
"""

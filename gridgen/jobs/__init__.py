"""Job files, the chunk plan, dask, clusters, resume."""

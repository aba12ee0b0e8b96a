"""Where simulations run and are kept: the cache, local processes and Dask."""

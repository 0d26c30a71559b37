"""Cut the data into pieces and reduce them, in memory or with dask."""

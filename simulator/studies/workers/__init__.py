"""Where work is carried out: in this process, in local ones, or on a Dask cluster."""

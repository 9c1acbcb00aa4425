"""What a notebook calls: `analysis` of two time series, and a `finished` run."""

"""Run a plan: start Snakemake, size its jobs, run each one, and show how far they have got."""

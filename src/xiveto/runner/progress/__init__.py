"""Show how far a run has got. `plugin` runs inside Snakemake and reports `events`; `display` shows them."""

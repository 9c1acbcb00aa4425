"""The `tracks` search with long segments, for signals of hours to weeks; docs/long.md has the method.

Once for each detector: `gating`, `layers` and `lines`. For each lag, `search` sweeps through all the time:
`pairing` weighs the pixels by `hearing`, `sums` adds them along straight pieces, `beam` links the pieces,
and `ranking` and `merging` make one row of each signal.
"""

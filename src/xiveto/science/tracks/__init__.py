"""The `tracks` search: any long signal, from any direction, at several resolutions at once.

Once for each detector: `whitening` and `lines`, `levelling`, the maps of `stack`, and its loud `chirplets`.
For each lag: the `sifting` of `seeds` by `echoes` and `probes`, their `growth` by the filter of `phase`, the
wide `bands`, the `ranking` of both against the `sky`, and their `merging`; at zero lag, also their
`outlines`. `search` runs them, with the thresholds of `sieve`.
"""

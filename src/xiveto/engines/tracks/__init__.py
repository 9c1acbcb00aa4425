"""The engine for any signal of seconds to minutes, at several resolutions at once; see docs/method/tracks.md.

`search` runs the `kernels` under some `masks`. `merging` makes a row of each signal, and `outlines` says
where it lies.
"""

"""The engine for signals of hours to weeks, in long segments; see docs/method/long.md.

A sweep is all the time through which one track can be followed. `search` runs the `kernels` through it, and
`ranking` and `merging` make one row of each signal.
"""

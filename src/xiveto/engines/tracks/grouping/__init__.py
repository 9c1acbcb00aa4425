"""From tracks to rows, each of which is one signal.

`parting` cuts the tracks that run through several things. `merging` then lets the best track stand for its
duplicates, and joins its other parts to it. Both compare the tracks' `boxes`.
"""

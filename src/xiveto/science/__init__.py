"""The method itself, on arrays: nothing here reads a file or a config.

`paper` makes the ft-maps of Prestegard et al. Their glitch flag is `flags.xi`, and their clustering
`clustering.density`; the other flags and clusterings go beyond the paper.
"""

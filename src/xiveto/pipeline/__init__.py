"""The interface of an `engine`, and all that engines share in planning and running their jobs.

A `track_engine` yields the table of tracks. One of `whitened` needs nothing but its search.
"""

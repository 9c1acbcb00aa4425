"""What searches find, on arrays: the table of tracks, backgrounds, the outcomes of injections, and limits."""

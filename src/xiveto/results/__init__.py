"""What a run leaves for its user: `tables` from the stored work, then `figures` and the page."""

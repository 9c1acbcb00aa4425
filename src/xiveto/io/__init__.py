"""File formats: what users hand in, and what the workflow stores."""

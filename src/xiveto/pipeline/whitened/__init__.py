"""All but the search itself, for an `engine` that goes through whitened strain chunk by chunk."""

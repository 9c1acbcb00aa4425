"""The ways to cluster pixels, `density` and `seedless`, with their compiled loops."""

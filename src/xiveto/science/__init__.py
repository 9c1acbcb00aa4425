"""The method itself, on arrays: nothing here reads a file or a config."""

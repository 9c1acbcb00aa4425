"""The stages of long segments, one module a rule."""

"""The layout of each stage's result, in format 1. Named types go in and come out; no matrix does."""

"""Background, safety and efficiency studies, on arrays and tables."""

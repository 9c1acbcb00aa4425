"""The figures: `curves` come from the tables alone, and the rest from ft-maps that are analysed again."""

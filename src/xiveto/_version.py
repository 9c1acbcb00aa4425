__version__ = "0.1.0"

# Of stored results. A change needs a migration, since results of every release must open.
FORMAT_VERSION = 1

"""One module a rule: its `run(spec, output)` reads files, calls the science and writes one result."""

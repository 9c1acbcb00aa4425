"""One module a rule: its `run(job)` reads files, calls the science and writes one result."""

"""One module a rule. Each has `run(spec, output)`, which reads files, calls the science and writes one result."""

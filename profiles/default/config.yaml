# A run on this machine.
cores: all
scheduler: greedy
rerun-incomplete: true
quiet: [rules, host]
resources:
  downloads: 4

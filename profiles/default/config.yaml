# A run on this machine.
cores: all
scheduler: greedy
rerun-incomplete: true
# Everything but the source cache, which would need a writable home on every machine.
shared-fs-usage:
  [persistence, input-output, software-deployment, software-deployment-cache, sources, storage-local-copies]
quiet: [reason, host]
resources:
  downloads: 4

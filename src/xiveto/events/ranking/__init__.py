"""The trained ranking: what describes a track, and the models that learn from that which are artefacts."""

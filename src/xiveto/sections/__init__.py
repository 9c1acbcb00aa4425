"""The sections of a config, each validated alone; `xiveto.config` puts them together."""

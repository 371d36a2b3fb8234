"""The commands `coda-run` and `coda-layout`, and what all commands share."""

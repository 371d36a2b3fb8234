"""The music stand: the viewer of `coda-run`, and the `library` of `coda-stand`."""

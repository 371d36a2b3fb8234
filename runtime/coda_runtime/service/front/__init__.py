"""The process that listens. It answers HTTP itself, and hands each stream's socket to a worker."""

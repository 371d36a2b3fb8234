"""Speed and memory: `coda-bench`, and comparisons that are run with `python -m`."""

"""`python -m coda_export` is `coda-export`."""

from coda_export.cli import main

if __name__ == "__main__":
    main()

"""`torchrun ... -m coda_training` is `coda-train` in several processes."""

from coda_training.cli import main

if __name__ == "__main__":
    main()

"""Run by the Python of Matchmaker's own environment: `matchmaker_timing.py MUSICXML AUDIO`.

Prints the CPU seconds that following took, and the positions given. Preparing the score is left out, as it
is for CODA. So is a first run, in which Numba compiles.
"""

import sys
import time
from importlib import import_module

if __name__ == "__main__":
    for _ in range(2):
        follower = import_module("matchmaker").Matchmaker(sys.argv[1], sys.argv[2], input_type="audio")
        began = time.process_time()
        positions = sum(1 for _ in follower.run(verbose=False))
    print(time.process_time() - began, positions)

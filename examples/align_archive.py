"""Align many takes on a Dask cluster: python align_archive.py SCHEDULER score.pdf FOLDER *.wav"""

import csv
import sys
from dataclasses import asdict
from pathlib import Path

from dask.distributed import Client, as_completed

from coda_runtime import CodaError, Score

scheduler, score, folder, *takes = sys.argv[1:]  # each worker has CODA, and sees the takes at these paths
with Client(scheduler) as cluster:
    read = cluster.scatter(Score(Path(score).read_bytes()), hash=False)  # read once, for all the takes
    aligning = {cluster.submit(Score.align, read, Path(take).absolute()): Path(take) for take in takes}
    for done in as_completed(aligning):
        take = aligning.pop(done)
        try:
            rows = [asdict(position) for position in done.result()]
        except CodaError as error:
            print(error, file=sys.stderr)
            continue
        with Path(folder, f"{take.name}.csv").open("w", newline="") as file:
            table = csv.DictWriter(file, rows[0])
            table.writeheader()
            table.writerows(rows)

"""Run by the Python of Matchmaker's own environment: `matchmaker_path.py SCORE AUDIO TEMPO OUTPUT`.

Writes its path as JSON: the beats of the score, and the seconds at which it named each.
"""

import json
import sys
from importlib import import_module
from pathlib import Path

if __name__ == "__main__":
    score, audio, tempo, output = sys.argv[1:]
    follower = import_module("matchmaker").Matchmaker(score, audio, tempo=float(tempo), unfold_score=False)
    list(follower.run(verbose=False))
    Path(output).write_text(json.dumps(follower.score_follower.alignment_path.tolist()))

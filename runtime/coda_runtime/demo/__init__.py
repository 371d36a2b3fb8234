"""A two-page waltz whose first eight bars are repeated, and a rendered performance of it."""

from pathlib import Path

SCORE = Path(__file__).with_name("score.pdf")
AUDIO = Path(__file__).with_name("audio.ogg")

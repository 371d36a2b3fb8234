"""Click on each quarter note, in time with the player: python metronome.py score.pdf"""

import sys

import numpy as np
import sounddevice

from coda_runtime import Follower

RATE, BLOCK = 44100, 512
CLICK = (np.sin(np.arange(BLOCK) * 0.4) * np.linspace(0.5, 0, BLOCK)).astype(np.float32)

follower = Follower(sys.argv[1])
now, due, clicked = 0.0, np.inf, -1.0  # seconds
with sounddevice.Stream(RATE, BLOCK, channels=1) as sound:
    while True:
        samples, _ = sound.read(BLOCK)
        now += BLOCK / RATE
        for position in follower.push(samples, RATE):
            if position.state == "tracking" and position.tempo and position.beat is not None:
                beat_seconds = 60 / position.tempo
                coming = position.time + 0.025 + (1 - position.beat % 1) * beat_seconds
                # A position is a tenth of a second old, so each click is planned, and once only.
                if coming > max(clicked + beat_seconds / 2, now + sum(sound.latency)):
                    due = coming if due == np.inf or abs(coming - due) < beat_seconds / 2 else due
        if is_due := now + sum(sound.latency) >= due:
            due, clicked = np.inf, due
        sound.write(CLICK * is_due)

"""Say when to turn the page, from the microphone: python page_turner.py score.pdf"""

import sys

import sounddevice

from coda_runtime import Follower

RATE, AHEAD = 44100, 1.8  # the eyes are so many seconds ahead, through repeats and da capos too
SURE, SURE_FRAMES = 0.5, 10  # half a second at this confidence

follower = Follower(sys.argv[1])
systems = follower.score.systems
shown, agreeing = systems[0].page, 0
with sounddevice.InputStream(RATE, channels=1) as microphone:
    print(f"Listening at page {shown}", flush=True)
    while True:
        samples, _ = microphone.read(1024)
        for position in follower.push(samples, RATE):
            is_soon = position.next_in is not None and position.next_in < AHEAD
            wanted = systems[((is_soon and position.next_system) or position.system) - 1].page
            is_sure = position.state == "tracking" and position.confidence > SURE
            agreeing = agreeing + 1 if is_sure and wanted != shown else 0
            if agreeing == SURE_FRAMES:
                shown, agreeing = wanted, 0
                print(f"Turn to page {shown} in bar {position.bar}", flush=True)

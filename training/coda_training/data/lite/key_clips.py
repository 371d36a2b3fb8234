"""Short MIDI performances with the templates of the events around them, for the network that hears keys."""

from typing import NamedTuple

import numpy as np

from coda_runtime.audio.midi import NOTE_ON, KeyFramer
from coda_runtime.frames import Framing
from coda_runtime.models.lite.keyboard import KeyFeatures
from coda_training.augmentation.editions import varied
from coda_training.augmentation.orchestration import PIANIST, Scoring
from coda_training.augmentation.playing import perform
from coda_training.data.lite.passages import (
    ONSETS_BEFORE,
    passage,
    path_through,
    printed_part,
    read_templates,
)

COLD_SHARE = 0.15
NOTE_GAP = (0.045, 0.8)  # seconds between onsets, at the median
VARIED_SHARES = (0, 0, 0.3, 0.8)
APART_SHARE, APART = 0.3, 0.045  # of clips, in which the hands are not together; seconds


class KeyClip(NamedTuple):
    """Of the frames in which keys are struck. The readings are those of a `ClipBatch`."""

    of_keys: np.ndarray  # [frame, feature, 88]
    of_frame: np.ndarray  # [frame, feature]
    templates: np.ndarray  # [reading, ONSETS, TEMPLATE_SIZE]
    event: np.ndarray  # [reading, frame]: the latest to begin; -1 for an onset of notes that are not written
    onset: np.ndarray  # [reading, frame]


def key_clip(piece: np.ndarray, rng: np.random.Generator) -> KeyClip:
    written = passage(piece, rng)
    meant, kept = path_through(written, rng.random() < COLD_SHARE, ONSETS_BEFORE + int(rng.integers(30)), rng)
    rows = np.column_stack([meant["beat"], meant["beat"] + meant["beats"], meant["pitch"]])
    rows, source = varied(rows, meant["staff"], rng.choice(VARIED_SHARES), rng)
    played = meant[source]
    played["beat"], played["beats"], played["pitch"] = rows[:, 0], rows[:, 1] - rows[:, 0], rows[:, 2]
    usual_gap = np.median(np.diff(np.unique(meant["beat"]), append=meant["beat"].max() + 1))
    notes, _, added, struck = perform(played, rng, np.exp(rng.uniform(*np.log(NOTE_GAP))) / usual_gap)
    beat, is_ornament = played["beat"][struck], np.isin(notes[:, 0], added)
    if rng.random() < APART_SHARE:
        hand = np.unique(beat + 1e-4 * played["staff"][struck], return_inverse=True)[1]
        notes[:, :2] += abs(rng.normal(0, APART * rng.random(), len(notes) + 1))[hand, None]

    features = KeyFeatures()
    frames = KeyFramer(Framing()).push(_messages(notes), notes[:, 0].max(initial=0) + 0.2)
    frames = [keys for keys in frames if keys.strikes]
    ends = np.array([keys.strikes[-1].seconds for keys in frames])

    def reading(printed: np.ndarray) -> tuple[np.ndarray, ...]:
        """An event begins with the first key that is struck at its beat, whichever that is."""
        beats, event_of = np.unique(written["beat"][printed], return_inverse=True)
        as_meant = np.full(len(beats), np.nan)
        as_meant[beats.searchsorted(written["beat"][kept[printed[kept]]])] = meant["beat"][printed[kept]]
        is_own = printed[kept[source[struck]]]
        starts = np.where((beat == as_meant[:, None]) & is_own, notes[:, 0], np.inf).min(
            axis=1, initial=np.inf
        )
        event = np.full(len(ends) + 1, -1)
        np.maximum.at(event, ends.searchsorted(starts), np.arange(len(beats)))
        begins, latest = event[:-1] >= 0, np.maximum.accumulate(event[:-1])
        unwritten = notes[is_own & (is_ornament | ~np.isin(beat, as_meant)), 0]
        is_extra = np.isin(np.arange(len(ends)), ends.searchsorted(unwritten)) & ~begins
        return (
            read_templates(event_of, written["pitch"][printed], rng),
            np.where(is_extra, -1, latest),
            begins | is_extra,
        )

    part = printed_part(Scoring(written, np.full(len(written), PIANIST), []), rng)
    readings = reading(np.ones(len(written), bool)), reading(part)
    of_keys, of_frame = (np.array(each, np.float16) for each in zip(*map(features, frames), strict=True))
    return KeyClip(of_keys, of_frame, *(np.stack(both) for both in zip(*readings, strict=True)))


def _messages(notes: np.ndarray) -> list[tuple[float, bytes]]:
    return [
        (seconds, bytes([NOTE_ON, int(pitch), velocity]))
        for start, end, pitch, _ in notes.tolist()
        for seconds, velocity in ((start, 64), (end, 0))
    ]

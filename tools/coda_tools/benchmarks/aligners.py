"""Run by the Python that has SyncToolbox and parangonar: MUSICXML AUDIO MIDI OUTPUT.

It writes when SyncToolbox has each quarter note played, and which notes parangonar matches.
"""

import json
import sys
from pathlib import Path

import librosa
import numpy as np
import pandas
import parangonar
import partitura
from synctoolbox.dtw.mrmsdtw import sync_via_mrmsdtw
from synctoolbox.dtw.utils import make_path_strictly_monotonic
from synctoolbox.feature import csv_tools
from synctoolbox.feature.chroma import pitch_to_chroma, quantize_chroma
from synctoolbox.feature.dlnco import pitch_onset_features_to_DLNCO
from synctoolbox.feature.pitch import audio_to_pitch_features
from synctoolbox.feature.pitch_onset import audio_to_pitch_onset_features

RATE, FEATURE_RATE = 22050, 50


def features(pitches: np.ndarray, onsets: dict) -> tuple[np.ndarray, np.ndarray]:
    chroma = quantize_chroma(pitch_to_chroma(pitches))
    return chroma, pitch_onset_features_to_DLNCO(onsets, chroma.shape[1], FEATURE_RATE)


if __name__ == "__main__":
    musicxml, audio, midi, output = sys.argv[1:]
    part = partitura.score.merge_parts(partitura.load_musicxml(musicxml, force_note_ids="keep").parts)
    notes = part.note_array(include_grace_notes=True)
    keys = partitura.load_performance_midi(midi).note_array()
    matches = parangonar.DualDTWNoteMatcher()(notes, keys, process_ornaments=True, score_part=part)
    times = dict(zip(keys["id"], keys["onset_sec"].tolist(), strict=True))

    wave, quarters = librosa.load(audio, sr=RATE)[0], notes["onset_quarter"] - notes["onset_quarter"].min()
    pace = len(wave) / RATE / (quarters + notes["duration_quarter"]).max()  # it is given the true mean tempo
    columns = {
        "start": quarters * pace,
        "duration": notes["duration_quarter"] * pace,
        "pitch": notes["pitch"],
    }
    table = pandas.DataFrame(columns | {"velocity": 0.8, "instrument": "piano"})
    printed = features(
        csv_tools.df_to_pitch_features(table, FEATURE_RATE), csv_tools.df_to_pitch_onset_features(table)
    )
    heard = features(
        audio_to_pitch_features(wave, RATE, FEATURE_RATE), audio_to_pitch_onset_features(wave, RATE)
    )
    path = sync_via_mrmsdtw(
        heard[0], printed[0], heard[1], printed[1], FEATURE_RATE, step_weights=np.array([1.5, 1.5, 2.0])
    )
    played, due = make_path_strictly_monotonic(path) / FEATURE_RATE
    grid = np.arange(0, notes["onset_quarter"].max() + 1) - notes["onset_quarter"].min()
    found = {
        "beats": np.interp(grid * pace, due, played).tolist(),
        "matches": [
            (each["score_id"], times[each["performance_id"]]) for each in matches if each["label"] == "match"
        ],
    }
    Path(output).write_text(json.dumps(found), encoding="utf-8")

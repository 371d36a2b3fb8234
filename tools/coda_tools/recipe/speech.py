"""Speech to train on, spoken by eSpeak NG and by Piper's voices."""

import json
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path
from pydoc_data.topics import topics

import numpy as np
import onnxruntime
import soundfile
from huggingface_hub import hf_hub_download

from coda_runtime.errors import CodaError
from coda_tools.recipe.recipe import Speech

PIPER_VOICES = "rhasspy/piper-voices"
SENTENCE = re.compile(r"\b[A-Z][a-z ,]{40,110}\.")


def speak(speech: Speech, folder: Path) -> None:
    """Write a file for each sentence of each voice. The words are from Python's own manual."""
    if not shutil.which("espeak-ng"):
        raise CodaError("espeak-ng: not found; install it, on Debian with `apt install espeak-ng`")
    sentences = sorted(set(SENTENCE.findall(" ".join(" ".join(topics.values()).split()))))
    rng = np.random.default_rng(0)
    for number, voice in enumerate(speech.piper):
        for count, (wave, rate) in enumerate(_piper(voice, rng.choice(sentences, speech.sentences), rng)):
            soundfile.write(folder / f"piper-{number}-{count}.flac", wave, rate)
    for count in range(speech.sentences * bool(speech.espeak)):
        voice, words_a_minute = speech.espeak[count % len(speech.espeak)], rng.integers(120, 190)
        options = f"-v{voice}", f"-s{words_a_minute}", f"-w{folder / f'espeak-{count}.wav'}"
        _espeak(*options, rng.choice(sentences))


def _piper(voice: str, sentences: np.ndarray, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, int]]:
    graph = onnxruntime.InferenceSession(hf_hub_download(PIPER_VOICES, f"{voice}.onnx"))
    about = json.loads(Path(hf_hub_download(PIPER_VOICES, f"{voice}.onnx.json")).read_text(encoding="utf-8"))
    numbers = about["phoneme_id_map"]
    for sentence in sentences:
        phonemes = ", ".join(_espeak("-q", "--ipa", f"-v{about['espeak']['voice']}", sentence).splitlines())
        padded = [numbers[each][0] for each in "_".join(f"^{phonemes}.$") if each in numbers]
        scales = np.array([0.667, rng.uniform(0.9, 1.4), 0.8], np.float32)  # noise, slowness, unevenness
        inputs = {"input": np.array([padded]), "input_lengths": np.array([len(padded)]), "scales": scales}
        wave = graph.run(None, inputs)[0].ravel()
        yield 0.9 * wave / abs(wave).max(), about["audio"]["sample_rate"]


def _espeak(*arguments: str) -> str:
    return subprocess.run(["espeak-ng", *arguments], check=True, capture_output=True, encoding="utf-8").stdout

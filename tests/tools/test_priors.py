import json
import re
import shutil

import numpy as np
import pytest

from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_runtime.models.lite.decoder.settings import DecoderSettings
from coda_tools.evaluation.takes import OTHER_MUSIC
from coda_tools.priors.decoding import Decoded
from coda_tools.priors.learning import NEAR_WEIGHT, calibrate
from coda_training.data.fluidsynth import TEST_PIANO
from support import assert_refused, run

PRIORS = ("python", "-m", "coda_tools.priors")


def test_poor_priors_are_learned_better_and_saved(tiny_msmd, tmp_path):
    bundle = shutil.copytree(shipped_bundle(), tmp_path / "bundle")
    description = json.loads((bundle / "model.json").read_text())
    description["decoder"].update(
        onset_weight=0.08, sustain_weight=0.03, lost_likelihood=3, near_calibration=[0] * 9
    )
    (bundle / "model.json").write_text(json.dumps(description))
    log = run(*PRIORS, bundle, tiny_msmd / "msmd_test", "--rounds", "4", "--batch", "1", "--ways", "0").stderr
    first, last = map(float, re.findall(r"loss (\S+)", log))
    assert last < first
    learned = load_bundle(bundle).description.decoder
    assert learned.onset_weight > 0.08
    assert learned.near_calibration[1] > 0  # more posterior, more confidence


def test_the_test_piano_is_never_tuned_with(tiny_corpus, tmp_path):
    bundle = shutil.copytree(shipped_bundle(), tmp_path / "bundle")
    arguments = (bundle, tiny_corpus / "valid", "--soundfont", TEST_PIANO)
    assert_refused(*PRIORS, *arguments, naming=TEST_PIANO, cause="test piano")


def test_a_poor_fit_lowers_confidence_where_it_is_wrong_more_often():
    fit = np.repeat([1, 1, -1, -1], [9000, 400, 1000, 600])
    distance = np.repeat([0, 8, 0, -OTHER_MUSIC], [9000, 400, 1000, 600])
    cues = np.zeros((len(fit), 9))
    cues[:, 0], cues[:, 3] = 1, fit
    constant, _, _, slope, *_ = calibrate(
        DecoderSettings(), [Decoded(0, distance, distance > 9, distance >= 0, cues)]
    ).near_calibration
    assert (constant + slope, constant - slope) == pytest.approx(
        np.log([9000 / 400, 1000 / 600]) - np.log(NEAR_WEIGHT), abs=0.05
    )

import json
import re
import shutil

from coda_runtime.models.bundle import load_bundle, shipped_bundle
from coda_training.data.fluidsynth import TEST_PIANO
from support import assert_refused, run

PRIORS = ("python", "-m", "coda_tools.priors")


def test_poor_priors_are_learned_better_and_saved(tiny_msmd, tmp_path):
    bundle = shutil.copytree(shipped_bundle(), tmp_path / "bundle")
    description = json.loads((bundle / "model.json").read_text())
    description["decoder"].update(onset_weight=0.05, sustain_weight=0.05, near_calibration=[0] * 8)
    (bundle / "model.json").write_text(json.dumps(description))
    log = run(*PRIORS, bundle, tiny_msmd / "msmd_test", "--rounds", "2", "--batch", "1", "--ways", "0").stderr
    first, last = map(float, re.findall(r"loss (\S+)", log))
    assert last < first
    learned = load_bundle(bundle).description.decoder
    assert learned.onset_weight != 0.05
    assert learned.near_calibration[1] > 0  # more posterior, more confidence


def test_the_test_piano_is_never_tuned_with(tiny_corpus, tmp_path):
    bundle = shutil.copytree(shipped_bundle(), tmp_path / "bundle")
    arguments = (bundle, tiny_corpus / "valid", "--soundfont", TEST_PIANO)
    assert_refused(*PRIORS, *arguments, naming=TEST_PIANO, cause="test piano")

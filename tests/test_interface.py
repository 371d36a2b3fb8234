"""What users rely on. A change here may add to it, and must not take away."""

import dataclasses
import importlib
import inspect
import tomllib

import typer

import coda_runtime
from coda_runtime import Follower, Note, PlayedNote, Position, Score
from support import ROOT

LIBRARY = {
    Score: "(path, *, model=None, backend='auto', layout=None, pages=None, on_page=None, cache=False)",
    Score.save: "(self, path)",
    Score.align: "(self, take, *, start_bar=1, break_mode=True, staves=None, transpose=None)",
    Score.match: "(self, take, *, start_bar=1, break_mode=True, staves=None, transpose=None)",
    Follower.played: "(self)",
    PlayedNote: "(id, page, system, bar, staff, x, y, pitch, beat, beats, tied, confidence, time, played, "
    "velocity, verdict)",
    Follower.push_midi: "(self, messages, until)",
    Follower: "(score, *, model=None, backend='auto', layout=None, pages=None, start_bar=1, break_mode=True, "
    "on_page=None, staves=None, transpose=None)",
    Follower.push: "(self, samples, rate)",
    Follower.follow: "(self, audio)",
    Follower.seek: "(self, bar)",
    Follower.reset: "(self)",
    Note: "(id, page, system, bar, staff, x, y, pitch, beat, beats, tied, confidence)",
    Position: "(frame, time, page, system, bar, x, y, confidence, state, piece=None, bar_label=None, "
    "beat=None, tempo=None, next_system=None, next_in=None)",
}
COMMANDS = {
    "coda-run": "score audio -o --output --osc --demo --pages --start-bar --model --backend --layout "
    "--no-break-mode --mic --device --list-devices --rate --channels --realtime --record "
    "--view --host --port --staves --transpose --offline --jobs --midi-in --no-cache --doctor",
    "coda-stand": "--host --port --cert --key",
    "coda-serve": "--host --port --workers --streams --scores --token-file --idle --model --backend",
    "coda-train numerals": "data -o --output --extra --config --steps --seed --device --workers",
    "coda-layout": "score -o --output --pages --layout --model --no-cache --notes",
    "coda-train lite": "data -o --output --extra --config --steps --seed --device --workers "
    "--mixed-precision --no-mixed-precision",
    "coda-train paper": "data -o --output --config --show-config --no-cascade --no-cross-attention --no-beam "
    "--no-priors --no-scheduled-sampling --seed --device --workers --mixed-precision "
    "--no-mixed-precision --fast --extra --steps",
    "coda-train layout": "data -o --output --extra --config --steps --seed --device --workers",
    "coda-train keys": "data -o --output --extra --steps --seed",
    "coda-export onnx": "-o --output checkpoint --roi",
    "coda-export trt": "bundle --fp16",
    "coda-bench": "score audio --model --backend --json --plot --realtime --minutes --verify --view --budget "
    "--all --streams",
    "coda-eval": "data -o --output --jumps --seed --orders --model --soundfont --no-break-mode --jobs "
    "--roughly --ways --layout-only --offline --from-midi --notes",
}


def plain_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def flags(name, command):
    if subcommands := getattr(command, "commands", None):
        return {
            key: value
            for sub in subcommands.values()
            for key, value in flags(f"{name} {sub.name}", sub).items()
        }
    return {name: [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]}


def test_the_public_names_arguments_and_flags_are_kept(demo_follower):
    assert coda_runtime.__all__ == [
        "CodaError",
        "CodaWarning",
        "Follower",
        "Note",
        "PlayedNote",
        "Position",
        "Score",
    ]
    assert {function: plain_signature(function) for function in LIBRARY} == LIBRARY
    assert {"score", "backend"} <= set(vars(demo_follower))
    assert {"path", "systems", "bars", "backend"} <= set(vars(demo_follower.score))
    assert {"page", "box", "bars"} <= set(dataclasses.asdict(demo_follower.score.systems[0]))

    found = {}
    for name, entry in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"].items():
        found |= flags(name, typer.main.get_command(importlib.import_module(entry.split(":")[0]).app))
    for name, pinned in COMMANDS.items():
        assert not {*pinned.split(), "--version"} - set(found[name]), name
        arguments = [each for each in pinned.split() if not each.startswith("-")]
        assert [each for each in found[name] if not each.startswith("-")][: len(arguments)] == arguments

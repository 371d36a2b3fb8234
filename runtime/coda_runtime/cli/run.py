"""`coda-run`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from coda_runtime import demo as demo_piece
from coda_runtime.audio.framing import MOST_CHANNELS
from coda_runtime.audio.midi_files import is_midi
from coda_runtime.audio.sources import STDIN, from_file, from_microphone, from_midi_port, from_stdin, in_order
from coda_runtime.cli.app import new_app
from coda_runtime.cli.console import progress_bar, run
from coda_runtime.cli.options import (
    SCORE_HELP,
    Backend,
    BackendName,
    Layout,
    Model,
    NoCache,
    Pages,
    input_files,
    parse_pages,
    parse_staves,
)
from coda_runtime.cli.terminal import Terminal, print_devices
from coda_runtime.files.writing import check_outputs
from coda_runtime.following.open_score import OpenScore
from coda_runtime.following.score import Score
from coda_runtime.frames import RATES
from coda_runtime.outputs.destinations import KINDS, TAKE, Destinations
from coda_runtime.rendition import stated_rendition
from coda_runtime.takes.batch import follow_takes, prepare_outputs
from coda_runtime.takes.setup import Setup
from coda_runtime.takes.take import Take

DEMO_TITLE = "Page-Turner's Waltz"

app = new_app()
live_option = partial(typer.Option, rich_help_panel="Live input")
view_option = partial(typer.Option, rich_help_panel="Viewer")


@app.command(no_args_is_help=True)
def follow(
    context: typer.Context,
    score: Annotated[Path | None, typer.Argument(help=SCORE_HELP, readable=False)] = None,
    audio: Annotated[
        Path | None, typer.Argument(help="A recording or a MIDI file, or - for stdin.", readable=False)
    ] = None,
    more_takes: Annotated[
        list[Path] | None, typer.Argument(help="More of them, with {take} in each -o.", readable=False)
    ] = None,
    output: Annotated[
        list[Path] | None, typer.Option("-o", "--output", metavar="FILE", help=f"{KINDS}. May be repeated.")
    ] = None,
    osc: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Send positions as OSC.")] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Follow the short piece that comes with CODA.")
    ] = False,
    offline: Annotated[bool, typer.Option("--offline", help="Align with the whole take known.")] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Takes at once. The default is one for each core.")
    ] = None,
    doctor: Annotated[bool, typer.Option("--doctor", help="Say what works on this machine.")] = False,
    no_cache: NoCache = False,
    pages: Pages = None,
    start_bar: Annotated[int, typer.Option(metavar="N", help="The bar at which playing begins.")] = 1,
    staves: Annotated[
        str | None,
        typer.Option(metavar="1,3", help="Those that are played, from the top. Inferred if left out."),
    ] = None,
    transpose: Annotated[
        int | None, typer.Option(metavar="N", help="Semitones from print to sound. Inferred if left out.")
    ] = None,
    model: Model = None,
    backend: Backend = BackendName.AUTO,
    layout: Layout = None,
    no_break_mode: Annotated[
        bool, typer.Option("--no-break-mode", help="Treat silence like any sound.")
    ] = False,
    mic: Annotated[bool, live_option("--mic", help="Listen to a microphone, until Ctrl-C.")] = False,
    device: Annotated[str | None, live_option(metavar="NAME", help="This one, by name or number.")] = None,
    midi_in: Annotated[
        str | None, live_option(metavar="NAME", help="Follow this MIDI port, until Ctrl-C.")
    ] = None,
    list_devices: Annotated[bool, live_option("--list-devices", help="List the microphones.")] = False,
    rate: Annotated[
        int | None,
        live_option(
            metavar="HZ", min=RATES[0], max=RATES[1], help="Of raw 16-bit PCM, or of the microphone."
        ),
    ] = None,
    channels: Annotated[
        int | None,
        live_option(metavar="N", min=1, max=MOST_CHANNELS, help="Of raw PCM, or of the microphone."),
    ] = None,
    realtime: Annotated[bool, live_option("--realtime", help="Pace a recording as if it were live.")] = False,
    record: Annotated[
        Path | None, live_option(metavar="FILE", help="Keep it: .wav or .flac, or .mid for MIDI.")
    ] = None,
    view: Annotated[bool, view_option("--view", help="Show the score in a browser, and turn it.")] = False,
    host: Annotated[
        str | None, view_option(metavar="ADDRESS", help="Let a tablet in: 0.0.0.0 for every network.")
    ] = None,
    port: Annotated[
        int | None, view_option(metavar="N", min=0, max=65535, help="0 for any free one.")
    ] = None,
) -> None:
    """Say which page, system, bar and note is being played, 20 times a second.

    With no -o, a pipe gets the track as CSV, and a terminal gets a summary.
    """
    if list_devices:
        print_devices()
        return
    if doctor:
        from coda_runtime.cli.doctor import examine

        raise typer.Exit(examine(model, backend))
    if demo:
        if score or mic or midi_in:
            context.fail("--demo brings its own score and recording.")
        score, audio = demo_piece.SCORE, demo_piece.AUDIO
    elif score and audio:
        score, audio = in_order(score, audio)
    mic, view = mic or device is not None, view or host is not None or port is not None
    is_file = audio not in (None, STDIN)
    for is_wrong, message in (
        (mic and (audio or not score), "Give --mic a score and no recording."),
        (midi_in is not None and (mic or audio or not score), "Give --midi-in a score, and no other input."),
        (
            offline and (realtime or osc or not is_file),
            "--offline needs a whole recording, and sends no OSC.",
        ),
        (
            more_takes and (not output or view or realtime or osc or STDIN in (audio, *more_takes)),
            "Many takes must be files, and go to files: give -o 'out/{take}.csv'.",
        ),
        (
            score == STDIN or not (audio or mic or view or midi_in is not None),
            "Give a score and a recording; or --mic, --view or --demo.",
        ),
        (
            not score and (pages or layout or start_bar != 1),
            "--pages, --layout and --start-bar need a score.",
        ),
        (
            (rate or channels) and not (mic or audio == STDIN),
            "--rate and --channels are for --mic and for -.",
        ),
        (realtime and not is_file, "--realtime paces a recording, so give one."),
        (record and is_file and not realtime, "--record is for live input."),
    ):
        if is_wrong:
            context.fail(message)

    # All that can be checked comes before the score is read, which is slow.
    stated = stated_rendition(parse_staves(staves), transpose)
    of_midi = midi_in is not None or bool(record and audio and is_file and is_midi(audio))
    destinations = Destinations.checked(output or [], record, osc, of_midi)
    takes = [audio, *(more_takes or [])] if audio and is_file else []
    inputs, source = input_files(score, audio, layout, *takes) if score else [], None
    if more_takes or (takes and any(TAKE in str(path) for path in destinations.paths)):
        prepare_outputs(takes, destinations, inputs)
    if not more_takes:
        destinations = destinations.for_take(takes[0].stem if takes else "take")
        check_outputs(destinations.files, inputs)
        if mic:
            source = from_microphone(device, rate, channels)
        elif midi_in is not None:
            source = from_midi_port(midi_in)
        elif audio:
            source = from_file(audio, realtime) if is_file else from_stdin(rate, channels, destinations.files)
    read = partial(Score, model=model, backend=backend, cache=not no_cache)
    setup = Setup(destinations, Terminal(), not no_break_mode, stated, offline)

    def open_score(path: Path) -> OpenScore:
        with progress_bar() as progress:
            task = progress.add_task("Reading the score", total=None)
            loaded = read(
                path,
                layout=layout,
                pages=parse_pages(pages),
                on_page=lambda done, total: progress.update(task, completed=done, total=total),
            )
        return OpenScore(loaded, str(path), DEMO_TITLE if demo else path.resolve().name, start_bar)

    if view:
        from coda_runtime.stand.viewer import Viewer  # the web library is slow to import

        viewer = Viewer(host, port)
        viewer.run(open_score(score) if score else None, source, setup, read)
    elif score and more_takes:
        follow_takes(open_score(score), takes, setup, jobs)
    elif score and source:
        Take(open_score(score), setup).follow(source)


def main() -> None:
    run(app)

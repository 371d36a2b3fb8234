"""MIDI messages, files and ports."""

import mido
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coda_runtime import CodaError
from coda_runtime.audio.midi import KeyFramer
from coda_runtime.audio.midi_files import read_midi
from coda_runtime.frames import Framing
from support import HOP, RATE, WINDOW


def frames(*messages, until=1.0):
    return KeyFramer(Framing()).push(messages, until)


def test_frames_keep_the_clock_of_the_audios():
    played = frames((0.52, [0x90, 60, 80]), until=3.0)
    assert len(played) == (3 * RATE - WINDOW) // HOP + 1
    assert [number for number, keys in enumerate(played) if keys.struck] == [int(0.52 * RATE / HOP)]


def test_a_chord_that_straddles_two_frames_is_struck_in_the_first():
    played = frames((0.095, [0x90, 60, 80]), (0.105, [0x90, 64, 80]))
    assert [keys.struck for keys in played if keys.struck] == [{60, 64}]


def test_a_chord_is_late_if_most_of_it_comes_after_its_frames_hop():
    for seconds, is_late in (((0.03, 0.04, 0.06), False), ((0.04, 0.06, 0.07), True)):
        chord = [(each, bytes([0x90, 60 + key, 80])) for key, each in enumerate(seconds)]
        (keys,) = KeyFramer(Framing()).push(chord, 0.1)
        assert (len(keys.struck), keys.is_late) == (3, is_late)


def test_running_status_velocity_zero_and_drums():
    played = frames(
        (0, [0x90, 60, 80, 0xF8, 64, 80]), (0.2, [60, 0]), (0.3, [0x99, 38, 99]), (0.3, [0xC0, 5])
    )
    assert set().union(*(keys.struck for keys in played)) == {60, 64}
    assert played[-1].sounding == {64}


@pytest.mark.parametrize(("pedal", "held"), [(64, {60, 64}), (66, {60})])
def test_a_pedal_holds_notes_until_it_is_lifted(pedal, held):
    notes = [(0, [0x90, 60, 80]), (0.2, [0x90, 64, 80]), (0.3, [0x80, 60, 0]), (0.3, [0x80, 64, 0])]
    played = frames(*notes, (0.1, [0xB0, pedal, 127]), (0.6, [0xB0, pedal, 0]))
    assert (played[9].sounding, played[-1].sounding) == (held, set())


@given(st.lists(st.tuples(st.floats(0, 2), st.binary(max_size=5))), st.lists(st.floats(0, 2)))
def test_any_bytes_give_the_same_frames_however_they_are_cut(messages, cuts):
    framer, pieces, done = KeyFramer(Framing()), [], -1
    for until in [*sorted(cuts), 2.5]:
        pieces += framer.push([each for each in messages if done < each[0] <= until], until)
        done = until
    assert pieces == frames(*messages, until=2.5)


@pytest.mark.parametrize(
    "messages", [[(0, 7)], [b"abc"], [(-1, b"")], [(float("nan"), b"")], [(0, [300])], None]
)
def test_what_is_no_message_is_refused(messages):
    with pytest.raises(CodaError, match="MIDI"):
        KeyFramer(Framing()).push(messages, 1)


def test_a_tempo_map_in_one_track_times_the_notes_of_another(tmp_path):
    tempi = [
        mido.MetaMessage("set_tempo", tempo=10**6),
        mido.MetaMessage("set_tempo", tempo=250_000, time=480),
    ]
    notes = [mido.Message("note_on", note=60 + each, time=480) for each in range(2)]
    mido.MidiFile(type=1, tracks=[mido.MidiTrack(tempi), mido.MidiTrack(notes)]).save(tmp_path / "take.mid")
    assert [seconds for seconds, _ in read_midi(tmp_path / "take.mid")[0]] == pytest.approx([1, 1.25])


@given(st.data())
def test_a_damaged_file_is_read_or_refused(demo_midi, tmp_path_factory, data):
    content = bytearray(demo_midi.read_bytes())
    content[data.draw(st.integers(4, 60))] = data.draw(st.integers(0, 255))
    (path := tmp_path_factory.getbasetemp() / "damaged.mid").write_bytes(
        content[: data.draw(st.sampled_from([40, None]))]
    )
    try:
        outcome = read_midi(path)[1] > 0
    except CodaError as error:
        outcome = str(error).startswith(f"{path}: ")
    assert outcome

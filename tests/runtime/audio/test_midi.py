"""MIDI messages, files and ports."""

import io
import os
from itertools import accumulate

import mido
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coda_runtime import CodaError
from coda_runtime.audio.midi import KeyFramer
from coda_runtime.audio.midi_files import is_midi, midi_frames, read_midi
from coda_runtime.audio.smf import parse_smf
from coda_runtime.frames import Framing
from support import HOP, RATE, WINDOW


def frames(*messages, until=1.0):
    return KeyFramer(Framing()).push(messages, until)


def test_frames_keep_the_clock_of_the_audios():
    played = frames((0.52, [0x90, 60, 80]), until=3.0)
    assert len(played) == (3 * RATE - WINDOW) // HOP + 1
    assert [number for number, keys in enumerate(played) if keys.strikes] == [int(0.52 * RATE / HOP)]


def test_a_chord_that_straddles_two_frames_is_struck_in_the_first():
    played = frames((0.095, [0x90, 60, 80]), (0.105, [0x90, 64, 80]))
    assert [{each.pitch for each in keys.strikes} for keys in played if keys.strikes] == [{60, 64}]


def test_a_chord_is_late_if_most_of_it_comes_after_its_frames_hop():
    for seconds, is_late in (((0.03, 0.04, 0.06), False), ((0.04, 0.06, 0.07), True)):
        chord = [(each, bytes([0x90, 60 + key, 80])) for key, each in enumerate(seconds)]
        (keys,) = KeyFramer(Framing()).push(chord, 0.1)
        assert (len(keys.strikes), keys.is_late) == (3, is_late)


def test_running_status_velocity_zero_and_drums():
    played = frames(
        (0, [0x90, 60, 80, 0xF8, 64, 80]), (0.2, [60, 0]), (0.3, [0x99, 38, 99]), (0.3, [0xC0, 5])
    )
    assert {each.pitch for keys in played for each in keys.strikes} == {60, 64}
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
    assert read_midi(tmp_path / "take.mid").messages["seconds"] == pytest.approx([1, 1.25])


def chunk(name, body):
    return name + len(body).to_bytes(4) + body


def smf(before_notes=b"\xff\x01\x01A", between=b"", division=b"\x01\xe0", after=b"\0\xff\x2f\0"):
    """Two seconds pass before some event. Then come two notes, of which the second has running status."""
    track = b"\x8f\0" + before_notes + b"\0\x90\x3c\x40" + b"\x83\x60\x3e\x40" + after
    return chunk(b"MThd", b"\0\0\0\1" + division) + between + chunk(b"MTrk", track)


def rmid(content):
    body = b"RMID" + b"INAM\3\0\0\0abc\0" + b"data" + len(content).to_bytes(4, "little") + content
    return b"RIFF" + len(body).to_bytes(4, "little") + body


ORDINARY = {
    "program name": smf(b"\xff\x08\x05Grand"),
    "odd key": smf(b"\xff\x59\x02\x09\xff"),
    "odd SMPTE offset": smf(b"\xff\x54\x05\xff\xff\xff\xff\xff"),
    "system exclusive": smf(b"\xf0\x03\x7e\x7f\xf7"),
    "program change": smf(b"\xc0\x05"),
    "unknown chunk": smf(between=chunk(b"XFIH", b"ab")),
    "no end of track": smf(after=b""),
    "padding": smf(after=b"\0\xff\x2f\0\0\0\0") + b"\x1a" * 30,
    "frames of film": smf(division=bytes([256 - 24, 40])),
    "RMID": rmid(smf()),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_gives_its_notes_at_their_times(tmp_path, content):
    (path := tmp_path / "take").write_bytes(content)
    assert is_midi(path)
    assert read_midi(path).between(0, 9) == [(2.0, b"\x90\x3c\x40"), (2.5, b"\x90\x3e\x40")]


WAITS = st.integers(0, 20000)
MESSAGES = st.one_of(
    st.builds(
        mido.Message, st.just("note_on"), note=st.integers(0, 127), channel=st.integers(0, 15), time=WAITS
    ),
    st.builds(
        mido.Message, st.sampled_from(["note_off", "control_change", "pitchwheel", "aftertouch"]), time=WAITS
    ),
    st.builds(mido.MetaMessage, st.just("set_tempo"), tempo=st.integers(1, 2**21), time=WAITS),
    st.builds(mido.MetaMessage, st.just("text"), text=st.text("ab", max_size=200), time=WAITS),
)


@given(st.lists(st.lists(MESSAGES, max_size=12), min_size=1, max_size=3), st.integers(24, 960))
def test_any_tracks_are_timed_as_mido_times_them(tracks, division):
    file = mido.MidiFile(ticks_per_beat=division, tracks=list(map(mido.MidiTrack, tracks)))
    file.save(file=(content := io.BytesIO()))
    timed = zip(accumulate(message.time for message in file), file, strict=True)
    kept = [(at, m.bytes()) for at, m in timed if m.type.startswith(("note", "control")) and m.channel != 9]
    read = parse_smf(content.getvalue())
    assert read["data"].tolist() == [data for _, data in kept]
    assert read["seconds"] == pytest.approx([at for at, _ in kept])


@settings(max_examples=200)
@given(st.sampled_from([*ORDINARY.values()]), st.integers(4, 70), st.integers(0, 9), st.binary(max_size=5))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content, start, lost, junk):
    (path := tmp_path_factory.getbasetemp() / "damaged.mid").write_bytes(
        content[:start] + junk + content[start + lost :]
    )
    try:
        outcome = read_midi(path).seconds > 0
    except CodaError as error:
        outcome = str(error).startswith(f"{path}: ")
    assert outcome


def test_a_file_is_framed_in_stretches_as_it_would_be_whole(demo_midi):
    take = read_midi(demo_midi)
    assert list(midi_frames(demo_midi, Framing())) == frames(
        *take.between(0, take.seconds), until=take.seconds
    )


def test_a_file_past_the_limit_is_refused_by_its_size(tmp_path):
    (path := tmp_path / "vast.mid").write_bytes(smf())
    os.truncate(path, 33 * 2**20)
    with pytest.raises(CodaError, match=r"vast\.mid: is larger than 32 MB, the limit for MIDI"):
        read_midi(path)

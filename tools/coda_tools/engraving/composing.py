"""Random music on two staves, dense in what real scores have too seldom. It is for the eye."""

from dataclasses import dataclass, field

import numpy as np

from coda_runtime.models.lite.spelling import BASS, OCTAVE, PRINTED_CLEFS, TREBLE

QUARTER = 24  # ticks
METRES = ((2, 4), (3, 4), (4, 4), (4, 4), (3, 8), (6, 8), (9, 8), (3, 2), (2, 2), (12, 8), (5, 4))
# Ways to fill a beat. Notes of 4 and 8 ticks are tuplets.
SIMPLE_BEATS = (
    *((24,), (24,), (12, 12), (12, 12), (6,) * 4, (18, 6), (12, 6, 6), (6, 6, 12), (6, 12, 6), (9, 3, 9, 3)),
    *((8,) * 3, (8,) * 3, (4,) * 6, (3,) * 8, (12, 3, 3, 3, 3), (6, 3, 3, 6, 6), (18, 3, 3)),
)
DOTTED_BEATS = ((36,), (24, 12), (12,) * 3, (12,) * 3, (6,) * 6, (18, 6, 12), (12, 6, 6, 12), (24, 6, 6))
LONG_NOTES = (48, 72, 96)
OCTAVE_SIGN_SHARES = (0.05, 0.01)  # of each staff's bars, in which one begins
TREMOLO_SHARE = 0.08  # of long notes
PIANO_SHARE = 0.35  # of pieces; the others have any clefs
SHARPS = (3, 0, 4, 1, 5, 2, 6)  # letters from C, in the order of a key signature


@dataclass
class Head:
    step: int  # diatonic, from C0
    alteration: int = 0
    shows_accidental: bool = False
    tied_from: "Head | None" = None
    tied_on: bool = False


@dataclass
class Chord:
    """With no heads it is a rest, and with no ticks a grace note."""

    tick: int
    ticks: int
    staff: int  # 0 is the upper
    heads: list[Head]
    new_clef: int | None = None
    alternates: bool = False  # with the other chord of its beam, as a tremolo that is printed twice as long


Beam = list[Chord]  # the chords of one beat


@dataclass
class Bar:
    metre: tuple[int, int]
    sharps: int  # negative for flats
    clefs: tuple[int, int]  # as it begins
    octave_shifts: tuple[int, int]  # of each staff, in steps
    voices: dict[tuple[int, int], list[Beam]] = field(default_factory=dict)  # by staff and voice

    @property
    def ticks(self) -> int:
        return self.metre[0] * 4 * QUARTER // self.metre[1]


def compose(bar_count: int, rng: np.random.Generator) -> list[Bar]:
    clefs = (TREBLE, BASS) if rng.random() < PIANO_SHARE else tuple(rng.permutation(PRINTED_CLEFS).tolist())
    hands = [_Hand(0, clefs, rng), _Hand(1, clefs, rng)]
    metre, sharps = METRES[rng.integers(len(METRES))], int(rng.integers(-7, 8))
    chromatic, bars = rng.choice([0.05, 0.15, 0.3]), []
    for _ in range(bar_count):
        if rng.random() < 0.12:
            sharps = int(rng.integers(-7, 8))
        if rng.random() < 0.04:
            metre = METRES[rng.integers(len(METRES))]
        for hand in hands:
            hand.begin_bar()
        bar = Bar(
            metre, sharps, (hands[0].clef, hands[1].clef), (hands[0].octave_shift, hands[1].octave_shift)
        )
        for hand, other in zip(hands, hands[::-1], strict=True):
            hand.fill(bar, other)
        _spell(bar, chromatic, rng)
        bars.append(bar)
    return bars


class _Hand:
    """Wanders over one staff, and keeps a texture for a few bars."""

    def __init__(self, staff: int, clefs: tuple[int, ...], rng: np.random.Generator) -> None:
        self._staff, self._clefs, self._rng = staff, clefs, rng
        self.clef, self.octave_shift = clefs[staff], 0
        self._changes_clef = False
        self._height = 0  # steps above the middle line
        self._latest: dict[int, Chord] = {}  # of each voice
        self._new_texture()

    def _new_texture(self) -> None:
        rng = self._rng
        self._pattern, self._voices = int(rng.integers(1000)), 1 + (rng.random() < 0.25)
        self._thickness, self._reach = rng.choice([1, 1, 1, 2, 3, 4]), rng.choice([1, 2, 5])
        self._ties, self._long_notes = rng.choice([0.01, 0.08, 0.4]), rng.choice([0.03, 0.15, 0.7])
        self._rests = rng.choice([0.05, 0.12, 0.4])

    def begin_bar(self) -> None:
        rng, before = self._rng, self.octave_shift
        if rng.random() < 0.45:
            self._new_texture()
        outward = OCTAVE if self.clef == TREBLE else -OCTAVE
        at_home = self.clef == (TREBLE, BASS)[self._staff]
        self.octave_shift = outward * (
            at_home and rng.random() < (0.55 if before else OCTAVE_SIGN_SHARES[self._staff])
        )
        self._changes_clef = not self.octave_shift and rng.random() < (0.15 if at_home else 0.3)
        if self.octave_shift != before:
            self._latest.clear()

    def fill(self, bar: Bar, other: "_Hand") -> None:
        rng = self._rng
        voices = 1 if self._changes_clef or self.octave_shift else self._voices
        crosses = voices == 1 and not (any(bar.octave_shifts) or self._changes_clef or other._changes_clef)
        self._latest = {voice: chord for voice, chord in self._latest.items() if voice < voices}
        for voice in range(voices):
            rhythm, beams, tick = self._rhythm(bar, slow=voice == 1), [], 0
            change_at = rng.integers(len(rhythm)) if self._changes_clef else None
            for index, lengths in enumerate(rhythm):
                if index == change_at:
                    self.clef = int(rng.choice([clef for clef in self._clefs if clef != self.clef]))
                    self._latest.clear()
                lift = (voices - 1) * (3 - 7 * voice)
                is_tremolo = lengths[0] in LONG_NOTES and rng.random() < TREMOLO_SHARE
                beam = (self._tremolo if is_tremolo else self._beam)(tick, lengths, voice, lift)
                if index == change_at:
                    beam[0].new_clef = self.clef
                if crosses and len(lengths) > 2 and rng.random() < 0.06:
                    self._cross(beam[-2:], other)
                beams.append(beam)
                tick += sum(lengths)
            bar.voices[self._staff, voice] = beams

    def _rhythm(self, bar: Bar, slow: bool) -> list[tuple[int, ...]]:
        rng, left = self._rng, bar.ticks
        rhythm: list[tuple[int, ...]] = []
        beats = DOTTED_BEATS if bar.metre[1] == 8 else SIMPLE_BEATS
        while left:
            long_notes = [ticks for ticks in LONG_NOTES if ticks <= left and ticks % sum(beats[0]) == 0]
            if long_notes and rng.random() < (0.6 if slow else self._long_notes):
                rhythm.append((int(rng.choice(long_notes)),))
            else:
                pattern = self._pattern if rng.random() < 0.65 else rng.integers(1000)
                rhythm.append(beats[pattern % (3 if slow else len(beats))])
            left -= sum(rhythm[-1])
        return rhythm

    def _beam(self, tick: int, lengths: tuple[int, ...], voice: int, lift: int) -> Beam:
        rng, beam, latest = self._rng, [], self._latest.get(voice)
        if rng.random() < 0.06:
            beam = [Chord(tick, 0, self._staff, self._heads(1, lift)) for _ in range(rng.integers(1, 4))]
            latest = None
        for index, ticks in enumerate(lengths):
            thickness = min(self._thickness + (ticks >= QUARTER) * rng.integers(2), 2 if ticks < 8 else 5)
            heads = self._heads(thickness, lift)
            if index == 0 and latest and latest.heads and rng.random() < self._ties:
                held = [head for head in latest.heads if rng.random() < 0.8]
                heads = [Head(head.step, tied_from=head) for head in held] or heads
                for head in held:
                    head.tied_on = True
            elif len(beam) == index and rng.random() < self._rests * (0.2 if index else 1):
                heads = []
            beam.append(Chord(tick, ticks, self._staff, heads))
            tick += ticks
        self._latest[voice] = beam[-1]
        return beam

    def _tremolo(self, tick: int, lengths: tuple[int, ...], voice: int, lift: int) -> Beam:
        self._latest.pop(voice, None)
        half, count = lengths[0] // 2, min(self._thickness, 2)
        return [
            Chord(start, half, self._staff, self._heads(count, lift), alternates=True)
            for start in (tick, tick + half)
        ]

    def _heads(self, count: int, lift: int) -> list[Head]:
        rng = self._rng
        self._height = int(np.clip(round(0.93 * self._height + rng.normal(0, self._reach)), -11, 11))
        if self.octave_shift:  # near enough to the staff for the sign to be in its strip
            self._height = int(np.clip(self._height, *((0, 10) if self.octave_shift > 0 else (-9, 0))))
        gaps = rng.choice([1, 2, 2, 2, 3, 4, 7 if count == 2 else 2], count)
        shape = gaps.cumsum() - gaps[0]
        heights = self._height + lift + shape[shape <= 9] - int(min(shape[-1], 9)) // 2
        return [Head(self.clef + self.octave_shift + int(h)) for h in np.unique(heights.clip(-12, 13))]

    def _cross(self, chords: list[Chord], other: "_Hand") -> None:
        """Move the end of a beam to the near side of the other staff."""
        for chord in chords:
            height = int(self._rng.integers(1, 7)) * (1 if other._staff else -1)
            chord.staff, chord.heads = other._staff, [Head(other.clef + height)]
        self._latest.clear()


def _spell(bar: Bar, chromatic: float, rng: np.random.Generator) -> None:
    """Alter some heads, and print each accidental that the rules of notation ask for."""
    altered = SHARPS[: bar.sharps] if bar.sharps >= 0 else SHARPS[bar.sharps :]
    in_force: dict[tuple[int, int], int | None] = {}  # None: unclear, after a tie brought in another
    chords = [chord for beams in bar.voices.values() for beam in beams for chord in beam]
    for chord in sorted(chords, key=lambda chord: (chord.tick, chord.ticks > 0)):
        for head in chord.heads:
            place, in_key = (chord.staff, head.step), int(np.sign(bar.sharps)) * (head.step % 7 in altered)
            expected = in_force.get(place, in_key)
            if head.tied_from:
                head.alteration = head.tied_from.alteration
                in_force[place] = expected if expected == head.alteration else None
                continue
            head.shows_accidental = expected is None or rng.random() < chromatic
            change = int(rng.choice([-1, 0, 1], p=[0.4, 0.2, 0.4]))
            head.alteration = in_key + change if head.shows_accidental or expected is None else expected
            in_force[place] = head.alteration

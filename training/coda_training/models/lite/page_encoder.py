"""The page half of `lite`: a staff's strip -> its heads and rests, with their pitches and values."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_runtime.models.lite.maps import KINDS, LOOKS
from coda_runtime.models.lite.spelling import ALTERATIONS, PERCUSSION, diatonic_steps
from coda_runtime.models.lite.strips import StripFormat

COMMON_CLEFS, OCTAVE_SIGNS = 2, 3  # whose pairs are the first of CLEFS
RARE_CLEFS = 4  # alto, tenor, treble with an 8 under it, and percussion
COLUMN_OUTPUTS = 5
RARE = -5  # logit; this and other offsets make rare things start out rare
SIGNATURE_ROWS = 7  # a key signature lies within so many steps of the middle line


class PageEncoding(NamedTuple):
    """Logits on the strip's grid."""

    symbols: Tensor  # [staff, kind, row, column]: one of this staff
    looks: Tensor  # [staff, channel, row, column / 2]: the LOOKS
    tied: Tensor  # [staff, row, column]: it continues a note, and has no onset
    alteration: Tensor  # [staff, alteration, row, column]
    clef: Tensor  # [staff, clef, column]; the last is percussion
    sharps: Tensor  # [staff, column], as are the rest: how many the key has, or minus its flats; not a logit
    length: Tensor  # log2 of the beats until the staff's next head, or the bar's end; not a logit
    bar_line: Tensor
    rest: Tensor  # the staff's first head in its bar comes after a rest
    rest_length: Tensor  # log2 of that rest's beats; not a logit
    trill: Tensor  # or a tremolo


def in_force(signs: Tensor, keep: Tensor | float, doublings: int) -> Tensor:
    """The chance that each kind of sign is the latest one printed, [staff, kind, ..., x].

    `signs` are logits that a sign stands there, against none. `keep` is the chance that nothing else ends
    its force there. The scan reaches 2 ** doublings steps back, and needs no loop in the exported graph.
    """
    chances = F.pad(signs.movedim(1, -1), (1, 0)).softmax(dim=-1).movedim(-1, 1)
    keep, latest = keep * chances[:, :1], chances[:, 1:]
    for doubling in range(doublings):
        reach = 2**doubling
        latest = latest + keep * F.pad(latest, (reach, 0))[..., :-reach]
        keep = keep * F.pad(keep, (reach, 0))[..., :-reach]
    return latest


def _otherwise(first: Tensor, second: Tensor) -> Tensor:
    """The first distribution over axis 1, and the second for whatever chance the first leaves."""
    return first + (1 - first.sum(dim=1, keepdim=True)).clamp(min=0) * second


def _sounding(printed: Tensor, octave: Tensor) -> Tensor:
    """The printed clefs' chances and the octave signs' logits -> logarithms of the chances of CLEFS."""
    common, c_clefs, octave_clef, percussion = (printed + 1e-5).split([COMMON_CLEFS, 2, 1, 1], dim=1)
    signed = (octave.softmax(dim=1)[:, :, None] * common[:, None]).flatten(1, 2)
    return (torch.cat([signed + F.pad(octave_clef, (0, 0, 4, 1)), c_clefs, percussion], dim=1) + 1e-9).log()


def _conv(inputs: int, outputs: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, 3, stride, (1, dilation), (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _along(inputs: int, hidden: int, outputs: int, kernel: int) -> nn.Sequential:
    first = nn.Conv1d(inputs, hidden, kernel, padding=kernel // 2)
    return nn.Sequential(first, nn.ReLU(), nn.Conv1d(hidden, outputs, 1))


def _double(features: Tensor) -> Tensor:
    return F.interpolate(features, scale_factor=2.0)


class LooksReader(nn.Module):
    """A head's value is told by a beam or a flag that may be far away, and its tuplet by its neighbours."""

    def __init__(self, fine: int, middle: int, coarse: int) -> None:
        super().__init__()
        self.context = nn.Sequential(_conv(coarse, coarse), _conv(coarse, coarse, dilation=2))
        self.from_column, self.from_coarse = nn.Conv2d(coarse, middle, 1), nn.Conv2d(coarse, middle, 1)
        self.middle = _conv(middle, middle)
        self.from_middle = nn.Conv2d(middle, coarse, 1)
        self.from_fine = nn.Conv2d(fine, coarse, (1, 2), (1, 2))
        self.looks = nn.Conv2d(coarse, sum(LOOKS.values()), 1)
        for weight in self.looks.parameters():  # so that, untrained, it says nothing
            nn.init.zeros_(weight)

    def forward(self, fine: Tensor, middle: Tensor, coarse: Tensor) -> Tensor:
        coarse = coarse + self.context(coarse)
        around = self.from_coarse(coarse) + self.from_column(coarse.amax(dim=2, keepdim=True))
        middle = self.from_middle(self.middle(middle + _double(around)))
        return self.looks((self.from_fine(fine) + F.interpolate(middle, scale_factor=(2.0, 1.0))).relu())


class PageEncoder(nn.Module):
    """A small U-Net finds the symbols. Clefs, key signatures and accidentals are carried along the staff."""

    natural: Tensor  # [alteration, 1, 1], one-hot
    to_letters: Tensor  # [clef, row, letter], one-hot

    def __init__(self, strip_format: StripFormat, width: int) -> None:
        super().__init__()
        fine, middle, coarse = width, width * 3 // 2, width * 2
        self.strip_format = strip_format
        self.stem = _conv(strip_format.cell**2, fine)
        self.height = nn.Parameter(
            torch.zeros(fine, strip_format.rows, 1)
        )  # tells this staff from its neighbours
        self.fine = _conv(fine, fine)
        self.middle = nn.Sequential(_conv(fine, middle, stride=2), _conv(middle, middle))
        self.coarse = nn.Sequential(
            _conv(middle, coarse, stride=2), _conv(coarse, coarse), _conv(coarse, coarse)
        )
        self.from_coarse = nn.Conv2d(coarse, middle, 1)
        self.merge_middle = _conv(middle, middle)
        self.from_middle = nn.Conv2d(middle, fine, 1)
        self.merge_fine = _conv(fine, fine)

        # On the grid: head, tied, then for each alteration a key signature's sign and a note's own sign,
        # and the other kinds of symbol.
        self.cell_sizes = [1, 1, len(ALTERATIONS), len(ALTERATIONS), len(KINDS) - 1]
        self.cells = nn.Conv2d(fine, sum(self.cell_sizes), 1)
        self.columns = _along(middle, coarse, COLUMN_OUTPUTS * 2, kernel=7)  # for two columns
        self.clefs = _along(coarse, coarse, COMMON_CLEFS + OCTAVE_SIGNS + 1 + RARE_CLEFS, kernel=5)
        self.looks_reader = LooksReader(fine, middle, coarse)

        self.register_buffer("natural", torch.eye(len(ALTERATIONS))[0, :, None, None], False)
        self.register_buffer(
            "to_letters", F.one_hot(torch.tensor(diatonic_steps(strip_format.rows) % 7)).float(), False
        )

    def forward(self, strips: Tensor) -> PageEncoding:
        """[staff, 1, rows * cell, columns * cell]"""
        grid = F.pixel_unshuffle(strips, self.strip_format.cell).contiguous(memory_format=torch.channels_last)
        fine = self.stem(grid)
        fine = self.fine(fine + self.height.to(fine.dtype))
        middle = self.middle(fine)
        coarse = self.coarse(middle)
        middle = self.merge_middle(middle + _double(self.from_coarse(coarse)))
        fine = self.merge_fine(fine + _double(self.from_middle(middle)))
        cells, looks = self.cells(fine).float().contiguous(), self.looks_reader(fine, middle, coarse).float()
        with torch.autocast(strips.device.type, enabled=False):
            return self._interpret(
                cells, looks, middle.max(dim=2).values.float(), coarse.max(dim=2).values.float()
            )

    def _interpret(self, cells: Tensor, looks: Tensor, middle: Tensor, coarse: Tensor) -> PageEncoding:
        head, tied, signature, accidental, others = cells.split(self.cell_sizes, dim=1)
        along = self.columns(middle).unflatten(1, (COLUMN_OUTPUTS, 2)).transpose(2, 3).flatten(2)
        length, bar_line, rest, rest_length, trill = along.unbind(1)
        bar_line = bar_line - 4

        # Clefs and signatures move in steps of four columns, and reach 256 staff spaces.
        common, octave, new_key, rare = self.clefs(coarse).split(
            [COMMON_CLEFS, OCTAVE_SIGNS, 1, RARE_CLEFS], 1
        )
        clef = _sounding(in_force(torch.cat([common - 5, rare - 12], dim=1), 1.0, doublings=7), octave)
        signature = F.max_pool2d(signature, (1, 4)) - 7
        pitched = clef.detach()[:, :PERCUSSION].softmax(dim=1)
        signature, sharps = self._in_every_octave(signature, pitched, (7 - new_key).sigmoid())
        signature = F.interpolate(_otherwise(signature, self.natural), scale_factor=(1.0, 2.0))

        same_bar = 1 - F.max_pool1d(bar_line.detach()[:, None], 2).sigmoid()
        accidental = in_force(F.max_pool2d(accidental, (1, 2)) - 7, same_bar[:, :, None], doublings=6)
        alteration = F.interpolate((_otherwise(accidental, signature) + 1e-5).log(), scale_factor=(1.0, 2.0))
        clef, sharps = F.interpolate(clef, scale_factor=4.0), F.interpolate(sharps, scale_factor=4.0)[:, 0]
        rhythm = length, bar_line, rest - 4, rest_length, trill + RARE
        symbols = torch.cat([head, others], dim=1) + RARE
        return PageEncoding(symbols, looks, tied[:, 0] - 3, alteration, clef, sharps, *rhythm)

    def _in_every_octave(self, signs: Tensor, clef: Tensor, keep: Tensor) -> tuple[Tensor, Tensor]:
        """Carry a key signature, [staff, alteration, row, x], by letter: it outlasts a change of clef.

        Also returns its count of sharps, [staff, 1, x].
        """
        middle_line = self.strip_format.rows // 2
        near = slice(middle_line - SIGNATURE_ROWS, middle_line + SIGNATURE_ROWS)
        folded = signs[:, :, near].unflatten(2, (2, 7)).amax(dim=2)
        letters = torch.einsum("skx,krl->sxrl", clef, self.to_letters)
        by_letter = folded.permute(0, 3, 1, 2) @ letters[:, :, near.start : near.start + 7]
        carried = in_force(by_letter.permute(0, 2, 3, 1), keep[:, :, None], doublings=7)
        sharps = (carried[:, 1:2] - carried[:, 2:3]).sum(dim=2)
        return (carried.permute(0, 3, 1, 2) @ letters.transpose(2, 3)).permute(0, 2, 3, 1), sharps

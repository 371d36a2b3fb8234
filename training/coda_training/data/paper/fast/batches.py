"""Batches of one fixed shape, drawn on the device from pages and clips that stay there."""

from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from coda_training.data.paper.candidates import Candidates
from coda_training.data.paper.fast.clips import SILENT, Clips
from coda_training.data.paper.fast.tables import FINENESS, FULL_INK, STAFF_POSITIONS, Tables
from coda_training.models.paper.backbone import PAGE_SIZE, STRIDE
from coda_training.models.paper.roi import MAP_SIZE

CANDIDATES = 6  # systems, or bars, that compete in a sample
RIVALS_WITHIN = 16  # systems, or bars, of the true one
RECENT_EVENTS = 3
MOST_HEADS = 2048  # on a page; any further are not taught
OTHER_PAGE_SHARE = 0.05  # of clips, which are shown the page before or after theirs
ZOOM, STRETCH = (0.88, 1.08), (0.92, 1.15)  # of the page; and further, sideways
MARGIN = 2  # pixels between the music and the edge
BOX_JITTER = (0.4, 2.5)  # pixels, sideways and up or down; a found layout's boxes are not the engraver's
JITTERS = 32  # that a page's boxes take in turn, so that each box is the same in all of a clip's samples
LOUDNESS, NOISE = (-2.6, -0.8), (-3.5, 0.2)  # powers of ten: the RMS, and beside it a band's noise
TONE, RIPPLE = 0.35, 0.1  # powers of ten, over an octave and from band to band


class FastBatch(NamedTuple):
    """A clip has one page and several samples, which come clip by clip. The last clips may have neither."""

    pages: Tensor  # [clip, 1, y, x]
    printed: Tensor  # [clip, STAFF_POSITIONS, y, x] over the feature map: 1 where there is such a head
    spectra: Tensor  # [clip, frame, band]
    recent: Tensor  # [clip, frame, RECENT_EVENTS * STAFF_POSITIONS]: 1 for the heads of the latest events
    sounding: Tensor  # [clip, frame]
    frames: Tensor  # [clip, sample]
    on_page: Tensor  # [sample]; where it is False, the "true" system and bar are any of the page's
    systems: Candidates
    bars: Candidates
    x: Tensor  # [sample]


class DevicePages:
    def __init__(self, tables: Tables, cascade: bool, device: torch.device) -> None:
        def placed(array: np.ndarray) -> Tensor:
            return torch.from_numpy(array).to(device)

        self._device, self._random = device, torch.Generator(device)
        self._images, self._system_page, self._bar_system = map(
            placed, (tables.images, tables.system_page, tables.bar_system)
        )
        self._system_boxes, self._bar_boxes = placed(tables.system_boxes), placed(tables.bar_boxes)
        self._event_bar, self._event_x = placed(tables.event_bar), placed(tables.event_x)
        self._event_positions, self._bar_page = (
            placed(tables.event_positions),
            self._system_page[self._bar_system],
        )
        self._bar_group = self._bar_system if cascade else self._bar_page

        by_page, pages = np.argsort(tables.head_page, kind="stable"), np.arange(len(tables.images) + 1)
        self._head_places, self._head_position = (
            placed(tables.head_places[by_page]),
            placed(tables.head_position[by_page]),
        )
        self._first_head = placed(np.searchsorted(tables.head_page[by_page], pages))
        self._first_bar = placed(np.searchsorted(tables.system_page[tables.bar_system], pages))
        first = np.searchsorted(tables.system_page, pages[:-1])
        self._lowest = placed(np.minimum.reduceat(tables.system_boxes[:, :2], first))  # [page, (x, y)]
        self._highest = placed(np.maximum.reduceat(tables.system_boxes[:, 2:], first))
        self._jitter = torch.tensor(BOX_JITTER * 2, device=device)

    def batch(self, clips: Clips, count: int, samples: int, seed: int, pageless: int = 0) -> FastBatch:
        """So many of the clips, with so many samples each, and more with none. It never waits for a GPU."""
        self._random.manual_seed(seed)
        chosen = (self._uniform(count + pageless) * len(clips.events)).long().clamp(max=len(clips.events) - 1)
        magnitudes, events, weights = (part[chosen] for part in clips)
        frames = self._drawn(weights[:count], samples)
        event, before = (events.gather(1, (frames - back).clamp(min=0)) for back in (0, 1))
        bar, bar_before = self._event_bar[event], self._event_bar[before]

        turned = self._uniform(count, low=-1, high=1) / OTHER_PAGE_SHARE
        page = (self._bar_page[bar[:, 0]] + turned.sign().long() * (turned.abs() < 1)) % len(self._images)
        on_page = self._bar_page[bar] == page[:, None]
        first, end = self._first_bar[page, None], self._first_bar[page + 1, None]
        any_bar = first + (self._uniform(count, 1) * (end - first)).long() % (end - first)
        bar = bar.where(on_page, any_bar)
        remembered = (
            on_page & (before != SILENT) & (frames > 0) & (self._bar_page[bar_before] == page[:, None])
        )

        (zoom, shift), clip = self._placing(page), torch.arange(count, device=self._device)[:, None, None]

        def candidates(true: Tensor, previous: Tensor, boxes: Tensor, group: Tensor) -> Candidates:
            numbers, present = self._rivals(true, group)
            moved = boxes[numbers] * zoom.repeat(1, 2)[:, None, None] + shift.repeat(1, 2)[:, None, None]
            jitters = self._uniform(count, 1, 1) * self._uniform(count, JITTERS, 4, low=-1, high=1)
            moved += self._jitter * jitters[clip, numbers % JITTERS]
            parts = (moved.clamp(0, PAGE_SIZE), present, numbers, 0 * true, previous.where(remembered, -1))
            return Candidates(*(part.flatten(0, 1) for part in parts))

        recent = events[..., None] - torch.arange(RECENT_EVENTS, device=self._device)
        return FastBatch(
            pages=self._pages(page, zoom, shift),
            printed=self._printed(page, zoom, shift),
            spectra=self._recorded(magnitudes),
            recent=self._event_positions[recent.clamp(min=0)].flatten(2),
            sounding=events != SILENT,
            frames=frames,
            on_page=on_page.flatten(),
            systems=candidates(
                self._bar_system[bar], self._bar_system[bar_before], self._system_boxes, self._system_page
            ),
            bars=candidates(bar, bar_before, self._bar_boxes, self._bar_group),
            x=(self._event_x[event] * zoom[:, :1] + shift[:, :1]).flatten(),
        )

    def _uniform(self, *shape: int, low: float = 0, high: float = 1) -> Tensor:
        return torch.empty(shape, device=self._device).uniform_(low, high, generator=self._random)

    def _drawn(self, weights: Tensor, count: int) -> Tensor:
        """Indices along each row, by its weights and without repeats: the winners of a race."""
        times = torch.empty_like(weights).exponential_(generator=self._random)
        order = (weights / times.clamp(min=1e-9)).topk(count).indices
        return order.where(weights.gather(1, order) > 0, order[:, :1])

    def _rivals(self, true: Tensor, group: Tensor) -> tuple[Tensor, Tensor]:
        """The true one and then others of its group, the nearer sooner; and which of them there are."""
        steps = torch.arange(-RIVALS_WITHIN, RIVALS_WITHIN + 1, device=self._device)
        near = true[..., None] + steps
        inside = near.clamp(0, len(group) - 1)
        present = (near == inside) & (group[inside] == group[true][..., None])
        distance = steps.abs() * self._uniform(*near.shape, low=0.02) + 2 * RIVALS_WITHIN * ~present
        chosen = distance.topk(CANDIDATES, largest=False).indices
        return inside.gather(-1, chosen), present.gather(-1, chosen)

    def _placing(self, page: Tensor) -> tuple[Tensor, Tensor]:
        """A zoom and then a shift, each [page, (x, y)], that keep the music on the page."""
        lowest, highest, room = self._lowest[page], self._highest[page], PAGE_SIZE - 2 * MARGIN
        zoom = self._uniform(len(page), 1, low=ZOOM[0], high=ZOOM[1]).repeat(1, 2)
        zoom[:, 0] *= self._uniform(len(page), low=STRETCH[0], high=STRETCH[1])
        zoom = zoom.minimum(room / (highest - lowest))
        spare = room - zoom * (highest - lowest)
        return zoom, MARGIN + spare * self._uniform(len(page), 2) - zoom * lowest

    def _pages(self, page: Tensor, zoom: Tensor, shift: Tensor) -> Tensor:
        """Averaged over areas, as the runtime does it, and in lighter or heavier print."""
        ink, edges = self._images[page].float(), torch.arange(PAGE_SIZE + 1, device=self._device)
        for axis in (0, 1):
            ink = _summed_between(ink, FINENESS * (edges - shift[:, axis, None]) / zoom[:, axis, None]).mT
        ink = ink.contiguous() * zoom.prod(dim=1)[:, None, None] / (FINENESS**2 * FULL_INK)
        weight, paper = (
            self._uniform(len(page), 1, 1, low=low, high=high) for low, high in ((0.75, 1.3), (-0.3, 0.1))
        )
        return (ink * weight + paper.relu()).clamp(max=1)[:, None]

    def _printed(self, page: Tensor, zoom: Tensor, shift: Tensor) -> Tensor:
        heads = self._first_head[page, None] + torch.arange(MOST_HEADS, device=self._device)
        present, heads = heads < self._first_head[page + 1, None], heads.clamp(max=len(self._head_places) - 1)
        places = self._head_places[heads] * zoom[:, None] + shift[:, None]
        x, y = (places / STRIDE).round().clamp(0, MAP_SIZE - 1).long().unbind(2)
        cells = (self._head_position[heads].long() * MAP_SIZE + y) * MAP_SIZE + x
        printed = zoom.new_zeros(len(page), STAFF_POSITIONS * MAP_SIZE**2).scatter_add_(
            1, cells, present.float()
        )
        return printed.unflatten(1, (-1, MAP_SIZE, MAP_SIZE)) > 0

    def _recorded(self, magnitudes: Tensor) -> Tensor:
        """At any loudness, through any microphone, and with noise."""
        count, _, bands = magnitudes.shape
        tone = F.interpolate(self._uniform(count, 1, 7, low=-TONE, high=TONE), bands, mode="linear")
        gain = tone + self._uniform(count, 1, bands, low=-RIPPLE, high=RIPPLE)
        gain += self._uniform(count, 1, 1, low=LOUDNESS[0], high=LOUDNESS[1])
        noise = self._uniform(*magnitudes.shape) * 10 ** self._uniform(
            count, 1, 1, low=NOISE[0], high=NOISE[1]
        )
        return torch.log10(1 + (magnitudes + noise) * 10**gain)


def _summed_between(images: Tensor, edges: Tensor) -> Tensor:
    """[page, row, column] and [page, edge], in columns -> [page, row, edge - 1]"""
    totals, edges = F.pad(images.cumsum(dim=2), (1, 1)), edges.clamp(0, images.shape[2])[:, None]
    whole = edges.long().expand(-1, images.shape[1], -1)
    return totals.gather(2, whole).lerp(totals.gather(2, whole + 1), edges.frac()).diff()

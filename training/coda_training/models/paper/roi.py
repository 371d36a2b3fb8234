"""ROIAlign as published: adaptive sampling, and no half-pixel shift.

It is separable, so a patch is rows @ map @ columns, which is fast on any device and has a fixed shape.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from coda_training.models.paper.backbone import PAGE_SIZE, STRIDE

MAP_SIZE = PAGE_SIZE // STRIDE


def cut_patches(features: Tensor, boxes: Sequence[Tensor], sizes: Sequence[tuple[int, int]]) -> list[Tensor]:
    """[frame, channel, y, x], and sets of boxes, [frame, box, 4] -> for each, [frame * box, channel, *size].

    The maps are much the largest, so the rows of all sets are cut in one pass.
    """
    rows, columns = zip(*map(sampling_matrices, boxes, sizes), strict=True)
    by_row = features.permute(0, 2, 3, 1).flatten(2)
    bands = torch.cat([own.flatten(1, 2) for own in rows], dim=1) @ by_row
    return [
        (across[:, :, None] @ band.reshape(*down.shape, -1)).flatten(0, 1).permute(0, 3, 1, 2)
        for down, across, band in zip(
            rows, columns, bands.split([own.shape[1] * own.shape[2] for own in rows], dim=1), strict=True
        )
    ]


def sampling_matrices(boxes: Tensor, size: tuple[int, int]) -> tuple[Tensor, Tensor]:
    """[..., 4], in pixels of the page -> those of the rows and of the columns, [..., cell, position]."""
    left, top, right, bottom = (boxes / STRIDE).unbind(-1)
    return _sampling(top, bottom, size[0]), _sampling(left, right, size[1])


def _sampling(start: Tensor, end: Tensor, cells: int) -> Tensor:
    """Each cell's mean of bilinear samples about a position apart.

    Boxes lie on the page, which bounds the samples in a cell.
    """

    def counting(count: int) -> Tensor:
        return torch.arange(float(count), device=start.device)

    cell = ((end - start).clamp(min=1) / cells)[..., None, None]
    count, sample = cell.ceil(), counting(MAP_SIZE // cells + 1)
    places = start[..., None, None] + (counting(cells)[:, None] + (sample + 0.5) / count) * cell
    weights = ((sample < count) & (places <= MAP_SIZE)) / count
    bilinear = (1 - (places.clamp(0, MAP_SIZE - 1)[..., None] - counting(MAP_SIZE)).abs()).relu()
    return (weights[..., None] * bilinear).sum(dim=-2)

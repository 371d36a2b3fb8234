"""ROIAlign in a graph, in two forms. Each has a part for the page graph and a part for the step graph."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torchvision.ops import roi_align

from coda_training.models.paper.backbone import STRIDE
from coda_training.models.paper.roi import MAP_SIZE, sampling_matrices


class Portable:
    """Two matrix products, whose matrices are fixed for a page."""

    @staticmethod
    def prepare(name: str, boxes: Tensor, size: tuple[int, int]) -> dict[str, Tensor]:
        rows, columns = sampling_matrices(boxes, size)
        return {f"{name}_rows": rows, f"{name}_columns": columns.mT}

    @staticmethod
    def cut(name: str, features: Tensor, page: Mapping[str, Tensor], size: tuple[int, int]) -> Tensor:
        """[1, channel, y, x] -> [box, channel, *size]"""
        channels = features.shape[1]
        by_row = features[0].transpose(0, 1).reshape(MAP_SIZE, channels * MAP_SIZE)
        bands = page[f"{name}_rows"].reshape(-1, MAP_SIZE) @ by_row
        cells = bands.reshape(-1, size[0] * channels, MAP_SIZE) @ page[f"{name}_columns"]
        return cells.reshape(-1, size[0], channels, size[1]).transpose(1, 2)


class Plugin:
    """The RoiAlign operator, which TensorRT maps to its ROIAlign plugin."""

    @staticmethod
    def prepare(name: str, boxes: Tensor, size: tuple[int, int]) -> dict[str, Tensor]:
        return {f"{name}_boxes": boxes / STRIDE}

    @staticmethod
    def cut(name: str, features: Tensor, page: Mapping[str, Tensor], size: tuple[int, int]) -> Tensor:
        boxes = page[f"{name}_boxes"]
        if not torch.onnx.is_in_onnx_export():
            return roi_align(features, [boxes], size, sampling_ratio=-1, aligned=False)
        attributes: dict[str, Any] = {
            "coordinate_transformation_mode": "output_half_pixel",  # ONNX's name for no half-pixel shift
            "mode": "avg",
            "output_height": size[0],
            "output_width": size[1],
            "sampling_ratio": 0,
            "spatial_scale": 1.0,
        }
        inputs = (features, boxes, torch.zeros(boxes.shape[0], dtype=torch.int64))
        shape = (boxes.shape[0], features.shape[1], *size)
        return torch.onnx.ops.symbolic("RoiAlign", inputs, attributes, dtype=features.dtype, shape=shape)


FORMS: dict[str, type[Portable | Plugin]] = {"portable": Portable, "plugin": Plugin}

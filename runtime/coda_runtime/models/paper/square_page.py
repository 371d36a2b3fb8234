"""The page as `paper` sees it: padded to a square and shrunk. Training and the runtime share this."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from coda_runtime.sheet.layout import System, bar_systems


@dataclass(frozen=True)
class SquarePage:
    """Boxes are (left, top, right, bottom) in pixels of `image`. Indices count from 0 on this page."""

    image: np.ndarray  # float32 [size, size], 0 on paper and 1 on ink
    system_boxes: np.ndarray  # float32 [system, 4]
    bar_boxes: np.ndarray  # float32 [bar, 4]
    bar_system: np.ndarray  # [bar]

    def graph_inputs(self) -> dict[str, np.ndarray]:
        return {"page": self.image[None, None], "systems": self.system_boxes, "bars": self.bar_boxes}


def square_page(grey: np.ndarray, systems: Sequence[System], size: int) -> SquarePage:
    height, width = grey.shape
    side = max(height, width)
    left, top = (side - width) // 2, (side - height) // 2
    ink = np.zeros((side, side), np.float32)
    ink[top : top + height, left : left + width] = 1 - grey.astype(np.float32) / 255

    def placed(boxes: Sequence[Sequence[float]]) -> np.ndarray:
        pixels = np.reshape(boxes, (-1, 4)) * (width, height, width, height) + (left, top, left, top)
        return (pixels * size / side).astype(np.float32)

    return SquarePage(
        cv2.resize(ink, (size, size), interpolation=cv2.INTER_AREA),
        placed([system.box for system in systems]),
        placed([bar for system in systems for bar in system.bars]),
        bar_systems(systems),
    )

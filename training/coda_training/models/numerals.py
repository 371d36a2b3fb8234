"""The numerals network: it finds the digits of bar numbers, long rests and time signatures."""

from dataclasses import dataclass

from torch import Tensor, nn

from coda_runtime.files.settings import require_positive
from coda_runtime.sheet.finder.maps import GLYPHS
from coda_training.models.layout import RARITY, Residual, layer


@dataclass(frozen=True)
class NumeralsConfig:
    width: int = 16  # the second level has twice as many channels

    def __post_init__(self) -> None:
        require_positive(self, "width")


class NumeralsNetwork(nn.Module):
    """[band, 1, y, x], from 0 to 1 -> [band, glyph, y / 4, x / 2]. A cell sees two spaces each way."""

    def __init__(self, config: NumeralsConfig) -> None:
        super().__init__()
        self.config, fine, coarse = config, config.width, 2 * config.width
        self.layers = nn.Sequential(
            layer(1, fine, 4, 2),
            layer(fine, coarse, 4, 2),
            *(Residual(coarse) for _ in range(3)),
            nn.Conv2d(coarse, 2 * len(GLYPHS), 1),
        )

    def forward(self, ink: Tensor) -> Tensor:
        return self.layers(ink).unflatten(1, (len(GLYPHS), 2)).movedim(2, -1).flatten(3) + RARITY

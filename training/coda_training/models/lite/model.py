"""The `lite` model. Page and audio meet only in a dot product, so a page is read once."""

from dataclasses import dataclass

from torch import nn

from coda_runtime.audio.spectrum import FrontEnd
from coda_runtime.score.lite.strips import StripFormat
from coda_runtime.settings import require_positive
from coda_training.models.lite.listener import Listener
from coda_training.models.lite.reader import Reader


@dataclass(frozen=True)
class LiteConfig:
    reader_width: int = 32
    key_width: int = 48
    mamba_width: int = 64
    front_end: FrontEnd = FrontEnd()  # noqa: RUF009
    strips: StripFormat = StripFormat()  # noqa: RUF009

    def __post_init__(self) -> None:
        require_positive(self, "reader_width", "key_width", "mamba_width")


class Lite(nn.Module):
    def __init__(self, config: LiteConfig) -> None:
        super().__init__()
        self.config = config
        self.reader = Reader(config.strips, config.reader_width)
        self.listener = Listener(config.front_end.bands, config.key_width, config.mamba_width)

"""The `lite` model. Page and audio meet only in a dot product, so a page is read once."""

from dataclasses import dataclass

from torch import nn

from coda_runtime.files.settings import require_positive
from coda_runtime.models.lite.front_end import FrontEnd
from coda_runtime.models.lite.strips import StripFormat
from coda_training.models.lite.audio_encoder import AudioEncoder
from coda_training.models.lite.page_encoder import PageEncoder


@dataclass(frozen=True)
class LiteConfig:
    page_width: int = 32
    pitch_width: int = 48
    mamba_width: int = 64
    front_end: FrontEnd = FrontEnd()  # noqa: RUF009
    strips: StripFormat = StripFormat()  # noqa: RUF009

    def __post_init__(self) -> None:
        require_positive(self, "page_width", "pitch_width", "mamba_width")


class Lite(nn.Module):
    def __init__(self, config: LiteConfig) -> None:
        super().__init__()
        self.config = config
        self.page_encoder = PageEncoder(config.strips, config.page_width)
        self.audio_encoder = AudioEncoder(config.front_end.bands, config.pitch_width, config.mamba_width)

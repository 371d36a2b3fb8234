"""The paper's network, whole."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from torch import Tensor, nn

from coda_runtime.models.paper.front_end import PaperFrontEnd
from coda_runtime.models.paper.settings import (
    BAR_STEPS,
    SYSTEM_STEPS,
    PaperDecoderSettings,
    Rules,
    break_settings,
)
from coda_training.models.paper.backbone import Backbone, Stem
from coda_training.models.paper.encoder import Audio, AudioEncoder
from coda_training.models.paper.heads import BAR_PATCH, NOTE_PATCH, SYSTEM_PATCH, NoteHead, SelectionHead
from coda_training.models.paper.priors import TransitionPrior
from coda_training.models.paper.roi import cut_patches

FRONT_END = PaperFrontEnd()


@dataclass(frozen=True)
class PaperConfig:
    rules: Rules = "paper"
    dropout: float = 0.1
    knows_page: bool = False  # its system logits were also trained against 0, which stands for another page
    # Turning one of these off is an ablation.
    cascade: bool = True
    cross_attention: bool = True
    beam: bool = True
    priors: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.dropout < 1:
            raise ValueError('"dropout" must be from 0 to below 1')


class PageScores(NamedTuple):
    """For every candidate on a page, before priors."""

    system_logits: Tensor  # [frame, system]
    bar_logits: Tensor  # [frame, bar]
    note_places: Tensor  # [frame, bar, 2]


class Paper(nn.Module):
    def __init__(self, config: PaperConfig) -> None:
        super().__init__()
        self.config = config
        self.conditioning_network = AudioEncoder(FRONT_END.bands, config.dropout)
        self.backbone = Backbone()
        self.system_head = SelectionHead(config.dropout, config.cross_attention)
        self.bar_head = SelectionHead(config.dropout, config.cross_attention)
        self.note_head = NoteHead()
        if config.priors:
            self.system_transition_prior = TransitionPrior(SYSTEM_STEPS, (-1.0, -2.0, -5.0), config.rules)
            self.bar_transition_prior = TransitionPrior(BAR_STEPS, (-0.3, -1.5, -2.0, -5.0), config.rules)
        for module in self.modules():
            if isinstance(module, nn.Linear | nn.Conv2d):
                nn.init.orthogonal_(module.weight)
                if module.bias is not None:
                    nn.init.zeros_(module.bias)

    def forward(self, stem: Stem, systems: Tensor, bars: Tensor, audio: Audio) -> PageScores:
        """Score one page, with these boxes, against some frames of audio."""
        features = self.backbone(stem, audio.z)
        boxes = (each.expand(len(features), -1, -1) for each in (systems, bars, bars))
        return self.score(features, audio, *boxes)

    def score(self, features: Tensor, audio: Audio, *boxes: Tensor) -> PageScores:
        """Each frame has its own map, and its own boxes for each of the three heads, [frame, box, 4]."""
        heads = (self.system_head, self.bar_head, self.note_head)
        cut = cut_patches(features, boxes, (SYSTEM_PATCH, BAR_PATCH, NOTE_PATCH))
        return PageScores(
            *(
                head(patches, audio.for_candidates(own.shape[1])).unflatten(0, own.shape[:2])
                for head, patches, own in zip(heads, cut, boxes, strict=True)
            )
        )

    def decoder_settings(self) -> PaperDecoderSettings:
        config = self.config
        priors = (self.system_transition_prior, self.bar_transition_prior) if config.priors else ()
        system, bar = [tuple(prior.relative_logits.tolist()) for prior in priors] or [(), ()]
        settings = PaperDecoderSettings(
            config.rules,
            system,
            bar,
            break_settings(config.rules),
            config.cascade,
            knows_page=config.knows_page,
        )
        return settings if config.beam else replace(settings, systems_kept=1, bars_kept=1)

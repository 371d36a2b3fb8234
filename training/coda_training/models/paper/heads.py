"""The three stages of the cascade. Each takes patches of the feature map, [candidate, 128, y, x].

The audio is that of one frame for all candidates, or else `Audio.for_candidates`.
"""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.models.paper.blocks import CHANNELS, Conv, FiLM
from coda_training.models.paper.encoder import WIDTH, Audio

SYSTEM_PATCH, BAR_PATCH, NOTE_PATCH = (4, 24), (4, 8), (6, 12)
ATTENTION_HEADS = 4
MASKED = -1e4  # a logit that vanishes under softmax, in half precision too


class SelectionHead(FiLM):
    """A logit for each system, or each bar."""

    def __init__(self, dropout: float, cross_attention: bool) -> None:
        super().__init__()
        self.conv1, self.conv2 = Conv(CHANNELS, CHANNELS), Conv(CHANNELS, CHANNELS)
        self.dropout, self.fc = nn.Dropout(dropout), nn.Linear(CHANNELS, 1)
        self.attends = cross_attention
        if cross_attention:
            self.audio_proj, self.attn_ln = nn.Linear(WIDTH, CHANNELS), nn.LayerNorm(CHANNELS)
            self.cross_attn = nn.MultiheadAttention(CHANNELS, ATTENTION_HEADS)  # holds the weights only
            self.attn_out_proj = nn.Linear(CHANNELS, CHANNELS)
            self.layer_scale = nn.Parameter(torch.full((CHANNELS,), 0.1))

    def forward(self, patches: Tensor, audio: Audio) -> Tensor:
        x = self.conv2(self.conv1(self.steer(patches, audio.z))).flatten(2)
        with torch.autocast(x.device.type, enabled=False):
            x = x.float()
            pooled = x.mean(dim=2)
            if self.attends:
                pooled = pooled + self.layer_scale * self._attend(x.mT, audio)
            return self.fc(self.dropout(pooled))[:, 0]

    def _attend(self, tokens: Tensor, audio: Audio) -> Tensor:
        """What the tokens gather from the window. All after the softmax is linear, so it is pooled first."""
        frames, depth = audio.window.shape[0], CHANNELS // ATTENTION_HEADS
        memory = self.audio_proj(audio.window)
        projections = zip(
            self.cross_attn.in_proj_weight.chunk(3), self.cross_attn.in_proj_bias.chunk(3), strict=True
        )
        query, key, value = (
            F.linear(source, *projection).reshape(frames, -1, ATTENTION_HEADS, depth).transpose(1, 2)
            for source, projection in zip((self.attn_ln(tokens), memory, memory), projections, strict=True)
        )
        logits = query @ (key.mT / depth**0.5) + (MASKED * (1 - audio.filled))[:, None, None]
        weights = self.dropout(logits.softmax(dim=-1)).unflatten(2, (-1, tokens.shape[1])).mean(dim=3)
        gathered = (weights @ value).transpose(1, 2).reshape(-1, CHANNELS)
        return self.attn_out_proj(self.cross_attn.out_proj(gathered))


class NoteHead(FiLM):
    """The note's place in each bar, [bar, (x, y)], as fractions of the bar."""

    def __init__(self) -> None:
        super().__init__()
        self.conv, self.pos_head = Conv(CHANNELS, CHANNELS // 2), nn.Linear(CHANNELS // 2, 2)

    def forward(self, patches: Tensor, audio: Audio) -> Tensor:
        x = self.conv(self.steer(patches, audio.z)).flatten(2)
        with torch.autocast(x.device.type, enabled=False):
            return self.pos_head(x.float().mean(dim=2)).sigmoid()

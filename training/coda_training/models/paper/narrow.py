"""The paper's network with some weights zero and some tied, in which form a CPU can train it.

Its backbone is deaf, so one feature map serves every frame of a page. Its heads meet the audio in 1 x 1
convolutions and do not attend, and those that select have each channel eight times over. `NarrowHeads` are
those heads without the zeros and the copies.
"""

from collections.abc import Callable
from copy import deepcopy

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.models.paper.backbone import Stem
from coda_training.models.paper.blocks import CHANNELS, Conv, FiLM, Norm
from coda_training.models.paper.heads import BAR_PATCH, NOTE_PATCH, SYSTEM_PATCH, NoteHead, SelectionHead
from coda_training.models.paper.model import PageScores, Paper
from coda_training.models.paper.roi import cut_patches

COPIES = 8
WIDTH = CHANNELS // COPIES
# Copies are read in unequal shares, or they would stay copies when the whole network is trained on.
SHARES = torch.linspace(0.5, 1.5, COPIES) / COPIES


def deaf_features(model: Paper, stem: Stem) -> Tensor:
    return model.backbone(stem, stem.prepared.new_zeros(len(stem.prepared), CHANNELS))


def patches_of(features: Tensor, boxes: Tensor, size: tuple[int, int]) -> Tensor:
    """One page's [128, y, x] and [box, 4] -> [box, *size, 128]"""
    return cut_patches(features[None], [boxes[None]], [size])[0].movedim(1, 3)


def _copied(weight: Tensor) -> Tensor:
    return torch.cat([weight] * COPIES)


def _shared_out(weight: Tensor) -> Tensor:
    return torch.cat([share * weight for share in SHARES.tolist()], dim=1)


def _gathered(weight: Tensor) -> Tensor:
    return weight.unflatten(1, (COPIES, WIDTH)).sum(dim=1)


class _Match(FiLM):
    """FiLM and a 1 x 1 block. The audio goes into the weights, so no patch is copied for each frame."""

    def __init__(self, outputs: int) -> None:
        super().__init__()
        self.mix, self.norm = nn.Linear(CHANNELS, outputs, bias=False), Norm(outputs)

    def forward(self, patches: Tensor, z: Tensor) -> Tensor:
        """[group, box, y, x, 128] and [group, frame, 128] -> [group * frame * box, channel, y, x]"""
        weights = (self.gamma(z)[:, :, None] * self.mix.weight).flatten(1, 2)
        matches = (patches.flatten(1, 3) @ weights.mT).unflatten(2, (z.shape[1], -1)).transpose(1, 2)
        matches = matches.contiguous() + self.mix(self.beta(z))[:, :, None]
        return F.elu(self.norm(matches.reshape(-1, *patches.shape[2:4], matches.shape[3]).movedim(3, 1)))

    def write_to(self, head: FiLM, block: Conv) -> None:
        copies = len(block.conv.weight) // len(self.mix.weight)
        head.gamma.load_state_dict(self.gamma.state_dict())
        head.beta.load_state_dict(self.beta.state_dict())
        block.conv.weight.zero_()[:, :, 1, 1] = self.mix.weight.repeat(copies, 1)
        block.norm.load_state_dict({name: own.repeat(copies) for name, own in self.norm.state_dict().items()})

    def read_from(self, head: FiLM, block: Conv) -> None:
        width = len(self.mix.weight)
        self.gamma.load_state_dict(head.gamma.state_dict())
        self.beta.load_state_dict(head.beta.state_dict())
        self.mix.weight.copy_(block.conv.weight[:width, :, 1, 1])
        self.norm.load_state_dict({name: own[:width] for name, own in block.norm.state_dict().items()})


class _Selection(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.match, self.conv2, self.fc = _Match(WIDTH), Conv(WIDTH, WIDTH), nn.Linear(WIDTH, 1)

    def forward(self, patches: Tensor, z: Tensor) -> Tensor:
        """[group, frame, box]"""
        return self.fc(self.conv2(self.match(patches, z)).mean(dim=(2, 3))).reshape(*z.shape[:2], -1).float()

    def write_to(self, head: SelectionHead) -> None:
        self.match.write_to(head, head.conv1)
        head.conv2.conv.weight.copy_(_copied(_shared_out(self.conv2.conv.weight)))
        head.conv2.norm.load_state_dict({n: _copied(own) for n, own in self.conv2.norm.state_dict().items()})
        head.fc.load_state_dict({"weight": _shared_out(self.fc.weight), "bias": self.fc.bias})
        if head.attends:
            head.layer_scale.zero_()

    def read_from(self, head: SelectionHead) -> None:
        self.match.read_from(head, head.conv1)
        self.conv2.conv.weight.copy_(_gathered(head.conv2.conv.weight[:WIDTH]))
        self.conv2.norm.load_state_dict({n: own[:WIDTH] for n, own in head.conv2.norm.state_dict().items()})
        self.fc.load_state_dict({"weight": _gathered(head.fc.weight), "bias": head.fc.bias})


class _Note(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.match, self.pos_head = _Match(CHANNELS // 2), nn.Linear(CHANNELS // 2, 2)

    def forward(self, patches: Tensor, z: Tensor) -> Tensor:
        """[group, frame, box, (x, y)]"""
        places = self.pos_head(self.match(patches, z).mean(dim=(2, 3)))
        return places.float().sigmoid().reshape(*z.shape[:2], -1, 2)

    def write_to(self, head: NoteHead) -> None:
        self.match.write_to(head, head.conv)
        head.pos_head.load_state_dict(self.pos_head.state_dict())

    def read_from(self, head: NoteHead) -> None:
        self.match.read_from(head, head.conv)
        self.pos_head.load_state_dict(head.pos_head.state_dict())


class NarrowHeads(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.system, self.bar, self.note = _Selection(), _Selection(), _Note()

    @classmethod
    @torch.no_grad()
    def of(cls, model: Paper) -> "NarrowHeads | None":
        """None unless the model is narrow."""
        heads, again = cls().to(model.note_head.pos_head.weight.device), deepcopy(model)
        heads.system.read_from(model.system_head)
        heads.bar.read_from(model.bar_head)
        heads.note.read_from(model.note_head)
        heads.write_to(again)
        pairs = zip(model.parameters(), again.parameters(), strict=True)
        return heads if all(torch.allclose(one, other) for one, other in pairs) else None

    @torch.no_grad()
    def write_to(self, model: Paper) -> None:
        """Make the model narrow, with these heads."""
        for weight in _hearing_weights(model):
            weight.zero_()
        self.system.write_to(model.system_head)
        self.bar.write_to(model.bar_head)
        self.note.write_to(model.note_head)

    def stand_in(self, model: Paper) -> None:
        """As `write_to`, and leave to training only those of its weights that are still free."""
        self.write_to(model)
        heads = nn.ModuleList([model.system_head, model.bar_head, model.note_head])
        for weight in (*_hearing_weights(model), *heads.parameters()):
            weight.requires_grad_(False)

    def on_page(self, features: Tensor, systems: Tensor, bars: Tensor) -> Callable[[Tensor], PageScores]:
        """From a page's `deaf_features`, [128, y, x]: what the model makes of it, given some frames' z."""
        cuts = ((systems, SYSTEM_PATCH), (bars, BAR_PATCH), (bars, NOTE_PATCH))
        patches = [patches_of(features, *cut).contiguous()[None] for cut in cuts]
        stages = list(zip((self.system, self.bar, self.note), patches, strict=True))
        return lambda z: PageScores(*(head(own, z[None])[0] for head, own in stages))


def _hearing_weights(model: Paper) -> list[Tensor]:
    steered = [module for module in model.backbone.modules() if isinstance(module, FiLM)]
    return [linear.weight for module in steered for linear in (module.gamma, module.beta)]

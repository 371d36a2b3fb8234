"""The paper's network with the fast recipe's losses, and heads that only training uses.

Those heads let the eye and the ear each learn its own job before the two have met. With the whole network
every shape is fixed and nothing waits for the device, so that all of this compiles to one CUDA graph.
"""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from coda_training.data.paper.fast.batches import RECENT_EVENTS, FastBatch
from coda_training.data.paper.fast.tables import STAFF_POSITIONS
from coda_training.models.mamba import Mamba
from coda_training.models.paper.backbone import STRIDE
from coda_training.models.paper.blocks import CHANNELS, FiLM
from coda_training.models.paper.heads import MASKED
from coda_training.models.paper.model import PageScores, Paper
from coda_training.models.paper.roi import MAP_SIZE
from coda_training.recipes.paper.fast.scorers import Scorer
from coda_training.recipes.paper.losses import with_priors

LOSSES = ("system", "bar", "note", "priors", "cell", "heard", "printed")
MEASURES = ("right_page", "right_system", "right_bar", "near_note")
NEAR = 2.0  # pixels, a little under a note head's width
USUAL_HEADS = 400  # on a page


def begin_gently(model: Paper) -> None:
    """The published first values gate the page by noise, and forget the audio within two frames."""
    with torch.no_grad():
        for module in model.modules():
            if isinstance(module, FiLM):
                module.gamma.weight.mul_(0.3)
                module.gamma.bias.fill_(1)
                module.beta.weight.mul_(0.3)
            if isinstance(module, Mamba):
                module.dt_proj.weight.mul_(0.3)
                module.dt_proj.bias.copy_(torch.linspace(-4.0, -0.5, len(module.dt_proj.bias)))


class Aids(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.heard = nn.Linear(CHANNELS, RECENT_EVENTS * STAFF_POSITIONS)  # the latest events' heads, from z
        self.printed = nn.Linear(CHANNELS, STAFF_POSITIONS)  # the heads in each cell, from the stem
        nn.init.constant_(self.heard.bias, -3.0)
        nn.init.constant_(self.printed.bias, -6.0)


def fast_losses(
    model: Paper, scorer: Scorer, aids: Aids, batch: FastBatch, ssm: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The LOSSES, the MEASURES, and the SSM states in which the clips end."""
    encoder, clips = model.conditioning_network, len(batch.frames)
    hidden, ssm = encoder.go_on(batch.spectra, ssm)
    stem, true_bar = model.backbone.stem(batch.pages), batch.bars.true_boxes()
    scores, cell, across_loss = scorer(model, stem, hidden, batch)
    heard = aids.heard(encoder.z_enc(hidden)).float()
    printed = aids.printed(F.elu(stem.fine_shortcut).movedim(1, -1)).float()

    def on_page(values: Tensor) -> Tensor:
        return (values * batch.on_page).sum() / batch.on_page.sum().clamp(min=1)

    # A last candidate, whose logit is 0, stands for all other pages.
    systems = F.pad(scores.system_logits.masked_fill(~batch.systems.present, MASKED), (0, 1))
    true_system = batch.systems.true.where(batch.on_page, systems.shape[1] - 1)
    bars = scores.bar_logits.masked_fill(~batch.bars.present, MASKED)
    # The priors fit the network, and not it them: a page is found, and a break ended, without their help.
    weighed = with_priors(model, PageScores(*(part.detach() for part in scores)), batch.systems, batch.bars)

    left, top, right, bottom = true_bar[:, 0].unbind(1)
    across, down = scores.note_places[:, 0].unbind(1)
    miss = left + across * (right - left) - batch.x.clamp(left, right)
    line = torch.arange(MAP_SIZE, device=cell.device)
    near_x, near_y = (
        (1 - (at[:, None] / STRIDE - line).abs()).relu() for at in (batch.x, (top + bottom) / 2)
    )
    true_cell = (near_y[:, :, None] * near_x[:, None]).flatten(1)

    def choice(logits: Tensor, true: Tensor) -> Tensor:
        return F.cross_entropy(logits, true, reduction="none")

    def logistic(logits: Tensor, true: Tensor) -> Tensor:
        return F.binary_cross_entropy_with_logits(logits, true.float(), reduction="none")

    losses = [
        choice(systems, true_system).mean(),
        on_page(choice(bars, batch.bars.true)),
        on_page(((miss.square() + 0.1).sqrt() / NEAR).log1p() + (down - 0.5).square()) + across_loss,
        on_page(choice(weighed[0], batch.systems.true) + choice(weighed[1], batch.bars.true)),
        on_page(-(cell.log_softmax(dim=1) * true_cell).sum(dim=1)),
        (logistic(heard, batch.recent).sum(dim=2) * batch.sounding).mean(),
        logistic(printed, batch.printed.movedim(1, -1)).sum() / (USUAL_HEADS * clips),
    ]
    measures = [
        ((systems[:, :-1].logsumexp(dim=1) > 0) == batch.on_page).float().mean(),
        on_page(systems[:, :-1].argmax(dim=1) == batch.systems.true),
        on_page(bars.argmax(dim=1) == batch.bars.true),
        on_page(miss.abs() < NEAR),
    ]
    return torch.stack(losses), torch.stack(measures).detach(), ssm.detach()

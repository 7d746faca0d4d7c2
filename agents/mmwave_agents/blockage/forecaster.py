"""A recurrent network for one link: from its readings so far to the law of its coming level."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from mmwave_agents.blockage import readings as column
from mmwave_gym.config import Config
from mmwave_gym.kernels.elementary import DB_PER_NEPER
from mmwave_gym.physics import Physics

# The parts of the mixture: as it was, twice; newly blocked; cleared; a LOS link; an NLOS link.
_PARTS = 6
_FIRST_LOGITS = (0.0, -0.5, -2.5, -3.0, -4.0, -4.0)
_FIRST_SCALES_DB = (0.6, 1.8, 1.2, 1.2, 3.0, 5.0)
_SHIFTS_DB = (1.0, 2.0, 2.0, 2.0, 5.0, 5.0)
_LEAST_SCALE_DB = 0.1
_USUAL_ODDS_PER_M = Physics.of(Config()).blockage_odds_per_m[0]
_UPDATE_INPUTS, _FORECAST_INPUTS = 18, 11


class Forecaster(nn.Module):
    """Its weights are shared by all links. A link's state changes only when it is measured.

    The state is `width` numbers and, last, an estimate of the level at the latest report.
    """

    def __init__(self, width: int, layers: int) -> None:
        super().__init__()
        self.state_size = width + 1
        self.cell = nn.Sequential(
            nn.Linear(width + _UPDATE_INPUTS, 2 * width),
            nn.ReLU(inplace=True),
            nn.Linear(2 * width, 2 * width + 2),
        )
        sizes = [width + _FORECAST_INPUTS] + [width] * layers
        hidden = [(nn.Linear(size, width), nn.ReLU(inplace=True)) for size in sizes[:-1]]
        last = nn.Linear(width, 3 * _PARTS)
        self.head = nn.Sequential(*(part for pair in hidden for part in pair), last)
        with torch.no_grad():
            last.weight.mul_(0.1)
            scales = map(math.log, _FIRST_SCALES_DB)
            last.bias.copy_(torch.tensor([*_FIRST_LOGITS, *[0.0] * _PARTS, *scales]))

    def update(self, config: Config, state: Tensor, readings: Tensor) -> Tensor:
        """The (links, state_size) states after the fresh reports of (links, COLUMNS) readings."""
        values = readings.T.contiguous()
        first, level_db, trust = values[column.FIRST], values[column.LEVEL_DB], values[column.TRUST]
        known, dead = 1 - first, values[column.DEAD]
        hidden, jump_db = state[:, :-1] * known[:, None], (level_db - state[:, -1]) * known
        with torch.no_grad():
            # A jump of about a person's loss still tells of the level behind it.
            loss_db = config.blockage_loss_db
            people = (jump_db / max(loss_db, 1e-3)).round().clamp(-1, 1)
            off_db = jump_db - people * loss_db
            gap = values[column.GAP_SLOTS].clamp(min=1)
            inputs = [
                first,
                gap.log() / 2,
                1 / gap,
                level_db / 20 + 1,
                torch.tanh(level_db / 8 + 0.5),
                torch.tanh((level_db + loss_db) / 8),
                (level_db - values[column.NLOS_DB]) / 12,
                _range(values[column.DISTANCE_M]),
                people.clamp(min=0),
                people.clamp(max=0),
                (off_db / 3).clamp(-5, 5),
                torch.tanh(off_db) * trust,
                (off_db.abs() / 3).clamp(max=5),
                trust,
                dead,
                dead * (values[column.MARGIN_DB] / 3 + 2).clamp(0, 4),
                *_line_of_sight(values),
            ]
        changes = self.cell(torch.cat([hidden, torch.stack(inputs, 1)], 1))
        gate, target, rest = changes.split([hidden.shape[1], hidden.shape[1], 2], 1)
        hidden = torch.lerp(hidden, torch.tanh(target), torch.sigmoid(gate))
        kept, shift_db = rest.unbind(1)
        doubt = 1 - trust
        estimate_db = level_db + doubt * (
            shift_db - torch.sigmoid(kept) * (jump_db - people * loss_db)
        )
        return torch.cat([hidden, estimate_db[:, None]], 1)

    def forecast(self, config: Config, state: Tensor, readings: Tensor) -> Tensor:
        """(links, 3, parts): the log-chance, centre and scale of logistic laws of the SNR in dB."""
        values, level_db = readings.T.contiguous(), state[:, -1]
        age, nlos_db, known_db = values[column.AGE_SLOTS], values[column.NLOS_DB], level_db.detach()
        inputs = [
            (age == 0).float(),
            1 / age.clamp(min=1),
            age.log1p() - 1,
            (age / 5).clamp(max=4),
            known_db / 20 + 1,
            torch.tanh(known_db / 8 + 0.5),
            (known_db - nlos_db) / 12,
            _range(values[column.DISTANCE_M]),
            *_line_of_sight(values),
            values[column.TRUST],
        ]
        outputs = self.head(torch.cat([state[:, :-1], torch.stack(inputs, 1)], 1))
        logits, shifts, scales = outputs.view(-1, 3, _PARTS).unbind(1)
        loss_db = config.blockage_loss_db
        crowding = float(Physics.of(config).blockage_odds_per_m[0] / _USUAL_ODDS_PER_M)
        # Blockages begin in proportion to the density of people.
        logits = logits + torch.tensor([0, 0, math.log(crowding + 1e-6), 0, 0, 0])
        anchors_db = level_db, level_db, level_db - loss_db, level_db + loss_db, 0 * age, nlos_db
        centres_db = torch.stack(anchors_db, 1) + shifts * torch.tensor(_SHIFTS_DB)
        centres_db = centres_db + values[column.REFERENCE_DB, :, None]
        scales_db = _LEAST_SCALE_DB + scales.clamp(max=4).exp()
        return torch.stack([logits.log_softmax(1), centres_db, scales_db], 1)


def _line_of_sight(values: Tensor) -> tuple[Tensor, Tensor]:
    return 2 * values[column.LOS_LATELY] - 0.5, 2 * torch.tanh(2 * values[column.LOS_NEARBY])


def _range(distance_m: Tensor) -> Tensor:
    return ((distance_m + 10) / 150).log().clamp(max=1.5) * 1.5


def expectations(config: Config, mixture: Tensor) -> tuple[Tensor, Tensor]:
    """(links,) the chance of reaching `min_snr_db`, and about the mean rate with a whole beam."""
    log_chances, centres_db, scales_db = mixture.unbind(1)
    over = ((centres_db - config.min_snr_db) / scales_db).clamp(min=-15)
    above = torch.sigmoid(over)
    typical_db = config.min_snr_db + scales_db * softplus(over) / above
    chances = log_chances.exp() * above
    physics = Physics.of(config)  # torch must do the sum itself, for its gradients
    useful_mhz, most_bits = float(physics.useful_mhz[0]), float(physics.max_efficiency[0])
    nats = softplus(typical_db / DB_PER_NEPER).clamp(max=most_bits * math.log(2))
    return chances.sum(1), useful_mhz / math.log(2) * (chances * nats).sum(1)


def surprise(config: Config, mixture: Tensor, snr_db: Tensor) -> Tensor:
    """(links,) minus the log-likelihood of the true SNR, and of its side of `min_snr_db`."""
    log_chances, centres_db, scales_db = mixture.unbind(1)
    off = (snr_db[:, None] - centres_db) / scales_db
    density = (log_chances - off - 2 * softplus(-off) - scales_db.log()).logsumexp(1)
    side = torch.where(snr_db >= config.min_snr_db, 1.0, -1.0)[:, None]
    short = side * (config.min_snr_db - centres_db) / scales_db
    right = (log_chances - softplus(short)).logsumexp(1)
    return -density - 2 * right

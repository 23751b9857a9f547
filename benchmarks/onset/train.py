"""Trains the picker's onset network on computed records, and writes its weights. Needs PyTorch.

python -m benchmarks.onset.train [--batches N] [--epochs N]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from benchmarks.onset.examples import Example, examples
from benderlab.analysis.bender.network import WEIGHTS, scores
from benderlab.analysis.bender.window import SIGNED_CHANNELS, STEPS, windows

_VIEWS = 4
_STEP_SIZE = 128


class Network(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleDict()

    def layer(self, name: str, x: torch.Tensor, channels: int, reach: int) -> torch.Tensor:
        if name not in self.layers:
            self.layers[name] = torch.nn.Conv2d(
                x.shape[2], channels, (1, 3), padding=(0, reach), dilation=(1, reach)
            )
        return self.layers[name](x[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, 0]

    def loss(self, x: torch.Tensor, onset: torch.Tensor, reversed_: torch.Tensor) -> torch.Tensor:
        """Cross-entropy. An onset between two steps is shared between them, so the mean is unbiased."""
        x = x.clone()
        x[reversed_, :, :SIGNED_CHANNELS] *= -1
        with torch.autocast("cpu"):
            found = scores(x, self.layer).float()
        logits = torch.cat([found[..., 0], found[..., 1], found[..., 2].mean(1, keepdim=True)], 1)
        share = (1 - (torch.arange(STEPS) - onset[:, None]).abs()).clip(0)
        sign = reversed_[:, None]
        target = torch.cat([share * ~sign, share * sign, (1 - share.sum(1, keepdim=True)).clip(0)], 1)
        return functional.cross_entropy(logits, target)

    def save(self, path: Path) -> None:
        """Each layer is one matrix: a row for each tap and channel, then one of biases."""
        matrices = {
            name: torch.cat([layer.weight[:, :, 0].permute(2, 1, 0).flatten(0, 1), layer.bias[None]])
            for name, layer in self.layers.items()
        }
        np.savez_compressed(
            path, **{name: matrix.detach().half().numpy() for name, matrix in matrices.items()}
        )


def _shown(example: Example, count: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Windows on the plausible packets, each with the true onset's place in it."""
    weights = example.packet_weights**0.5
    for packet, times in zip(example.packets, rng.multinomial(count, weights / weights.sum()), strict=True):
        if not times:
            continue
        views = zip(np.exp(rng.normal(0, 0.1, times)), rng.uniform(-4, 4, times), strict=True)
        for window in windows(
            example.pooled, packet, views, length_m=example.length_m, drive_known=example.drive_known
        ):
            onset = (example.travel_s - window.time_s[0]) / (window.time_s[1] - window.time_s[0])
            yield window.channels.T.astype(np.float16), onset


def _views(batches: range, count: int) -> tuple[torch.Tensor, torch.Tensor]:
    rng = np.random.default_rng(0)
    shown = [pair for batch in batches for example in examples(batch) for pair in _shown(example, count, rng)]
    channels, onsets = zip(*shown, strict=True)
    return torch.from_numpy(np.array(channels)), torch.tensor(onsets, dtype=torch.float32)


def train(batches: int, epochs: int, path: Path) -> None:
    torch.manual_seed(0)
    (x, onset), (check_x, check_onset) = _views(range(1, batches + 1), _VIEWS), _views(range(1), 1)
    network = Network()

    def checked() -> float:
        with torch.no_grad():
            return float(network.loss(check_x.float(), check_onset, torch.arange(len(check_x)) % 2 == 1))

    checked()  # makes the layers
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    steps = len(x) // _STEP_SIZE
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1.5e-3, epochs * steps, pct_start=0.08)
    for epoch in range(epochs):
        total = 0.0
        for rows in torch.randperm(len(x))[: steps * _STEP_SIZE].reshape(steps, -1):
            loss = network.loss(x[rows].float(), onset[rows], torch.rand(_STEP_SIZE) < 0.5)
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"Epoch {epoch + 1}: loss {total / steps:.3f}, on unseen records {checked():.3f}", flush=True)
    network.save(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, default=80, help="of 1,000 specimens")
    parser.add_argument("--epochs", type=int, default=7)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    train(options.batches, options.epochs, options.out)

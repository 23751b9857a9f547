"""Trains the picker's onset network on computed records, and writes its weights. Needs PyTorch.

python -m benchmarks.onset.train [--batches N] [--epochs N] [--start WEIGHTS]
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from benchmarks.onset.examples import Example, examples
from benderlab.analysis.bender.network import WEIGHTS, scores
from benderlab.analysis.bender.window import SIGNED_CHANNELS, STEPS, packet_weights, windows

_VIEWS, _STEP_SIZE = 5, 128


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
        found = scores(x, self.layer)
        logits = torch.cat([found[..., 0], found[..., 1], found[..., 2].mean(1, keepdim=True)], 1)
        share = (1 - (torch.arange(STEPS) - onset[:, None]).abs()).clip(0)
        sign = reversed_[:, None]
        target = torch.cat([share * ~sign, share * sign, (1 - share.sum(1, keepdim=True)).clip(0)], 1)
        return functional.cross_entropy(logits, target)

    def load(self, path: Path) -> None:
        with np.load(path) as file, torch.no_grad():
            for name, layer in self.layers.items():
                matrix = torch.from_numpy(file[name]).float()
                layer.weight[:, :, 0] = matrix[:-1].reshape(3, -1, matrix.shape[1]).permute(2, 1, 0)
                layer.bias[:] = matrix[-1]

    def save(self, path: Path) -> None:
        """Each layer is one matrix: a row for each tap and channel, then one of biases."""
        matrices = {
            name: torch.cat([layer.weight[:, :, 0].permute(2, 1, 0).flatten(0, 1), layer.bias[None]])
            for name, layer in self.layers.items()
        }
        np.savez_compressed(
            path, **{name: matrix.detach().half().numpy() for name, matrix in matrices.items()}
        )


def _shown(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A window on one of the plausible packets, and the true onset's place in it."""
    weights = packet_weights(example.detection.packets, example.length_m) ** 0.75
    index = rng.choice(weights.size, p=weights / weights.sum())
    view = np.exp(rng.normal(0, 0.1)), rng.uniform(-4, 4)
    (window,) = windows(
        example.detection, index, [view], length_m=example.length_m, drive_known=example.drive_known
    )
    onset = (example.travel_s - window.time_s[0]) / (window.time_s[1] - window.time_s[0])
    return window.channels.T.astype(np.float16), onset


def _views(batches: range, seed: int) -> tuple[torch.Tensor, torch.Tensor]:
    rng = np.random.default_rng(seed)
    shown = [_shown(example, rng) for batch in batches for example in examples(batch)]
    channels, onsets = zip(*shown, strict=True)
    return torch.from_numpy(np.array(channels)), torch.tensor(onsets, dtype=torch.float32)


def train(batches: int, epochs: int, start: Path | None, path: Path) -> None:
    """Batch 0 is kept out of training, to check on it."""
    torch.manual_seed(0)
    check_x, check_onset = _views(range(1), 0)
    views = [_views(range(1, batches + 1), seed) for seed in range(min(epochs, _VIEWS))]
    network = Network()

    def checked() -> float:
        with torch.no_grad():
            return float(network.loss(check_x.float(), check_onset, torch.arange(len(check_x)) % 2 == 1))

    checked()  # makes the layers
    if start:
        network.load(start)
    print(f"Loss on unseen records at the start: {checked():.3f}", flush=True)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    steps = len(views[0][0]) // _STEP_SIZE
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1.2e-3, epochs * steps, pct_start=0.05)
    for epoch in range(epochs):
        total, (x, onset) = 0.0, views[epoch % len(views)]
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
    parser.add_argument("--epochs", type=int, default=12)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    options = parser.parse_args()
    train(options.batches, options.epochs, options.start, options.out)

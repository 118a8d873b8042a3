"""Patches, the training loop and prediction, which the three networks share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt

from itlrr.core.cube import Array
from itlrr.core.runtime import Progress, chunks, count_jobs
from itlrr.core.scene import Scene
from itlrr.errors import InputError
from itlrr.learn.base import Pixels, Scorer
from itlrr.learn.networks.base import Network
from itlrr.learn.networks.dsnet import DSNet
from itlrr.learn.networks.hyperdid import HyperDID
from itlrr.learn.networks.spectralformer import SpectralFormer

BATCH = 64
ARCHITECTURES: dict[str, Callable[[int, int], Network]] = {
    "spectralformer": SpectralFormer,
    "dsnet": DSNet,
    "hyperdid": HyperDID,
}


class Choice(NamedTuple):
    name: str
    epochs: int | None
    device: str | None
    n_jobs: int | None


def find_device(name: str | None) -> torch.device:
    try:
        device = torch.device(name or "cpu")
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"PyTorch cannot use the device {name!r} here. Choose cpu.") from error
    return device


def patch_reader(scene: Scene, side: int) -> Callable[[Array], torch.Tensor]:
    """Windows around pixels, with each band in 0..1, mirrored at the image's edge.

    An invalid pixel in a window takes the spectrum of the nearest valid one.
    """
    low = scene.spectra.min(axis=0)
    span = scene.spectra.max(axis=0) - low
    span[span == 0] = 1
    nearest = distance_transform_edt(~scene.valid, return_distances=False, return_indices=True)
    index = scene.image(np.arange(len(scene.spectra)), -1)[tuple(nearest)]
    padded = np.pad(index, side // 2, "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (side, side))
    row, column = np.nonzero(scene.valid)
    return lambda rows: torch.from_numpy(
        (scene.spectra[windows[row[rows], column[rows]]] - low) / span
    )


def batches(count: int) -> tuple[torch.Tensor, ...]:
    """One epoch's samples, shuffled. Sizes are even: a last batch of a few throws training off."""
    return torch.randperm(count).tensor_split(-(-count // BATCH))


@contextmanager
def _torch_threads(n_jobs: int | None) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count_jobs(n_jobs))
    # Weight decay drives unused weights into the denormal range, where arithmetic crawls.
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(before)


def fit_network(
    choice: Choice, scene: Scene, seed: int, progress: Progress, pixels: Pixels, labels: Array
) -> Scorer:
    """Train for a fixed number of epochs and keep the last: no test label picks an epoch."""
    device = find_device(choice.device)
    classes, codes = np.unique(labels, return_inverse=True)
    with _torch_threads(choice.n_jobs), torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = ARCHITECTURES[choice.name](scene.spectra.shape[1], len(classes)).to(device)
        read = patch_reader(scene, network.side)
        patches = read(pixels.rows)
        targets = network.targets(patches, torch.from_numpy(codes).long()).to(device)
        patches = patches.to(device)
        optimiser = network.optimiser()
        rates = [group["lr"] for group in optimiser.param_groups]
        epochs = choice.epochs or network.epochs
        for epoch in range(1, epochs + 1):
            for group, rate in zip(optimiser.param_groups, rates, strict=True):
                group["lr"] = rate * 0.9 ** (epoch // max(1, epochs // 10))
            for batch in batches(len(patches)):
                optimiser.zero_grad()
                network.loss(patches[batch], targets[batch]).backward()
                optimiser.step()
            network.end_epoch()
            progress(f"Training {choice.name}", epoch, epochs)
        # Running batch statistics lag behind the weights, so they are measured afresh.
        torch.optim.swa_utils.update_bn((patches[part] for part in batches(len(patches))), network)
    network.eval()

    def score(pixels: Pixels) -> Array:
        wanted = pixels.rows
        with _torch_threads(choice.n_jobs), torch.no_grad():
            parts = chunks(len(wanted), 4 * BATCH)
            logits = torch.cat([network(read(wanted[part]).to(device)).cpu() for part in parts])
        if not logits.isfinite().all():
            raise InputError(f"Training {choice.name} diverged. Try another seed, or the SVM.")
        return logits.numpy()

    return score

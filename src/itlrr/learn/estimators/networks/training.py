"""Patches, the training loop and prediction, which the three networks share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from scipy.ndimage import distance_transform_edt

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Progress, chunks, count_jobs
from itlrr.errors import InputError
from itlrr.learn.estimators.base import Estimator
from itlrr.learn.estimators.networks.base import Network
from itlrr.learn.estimators.networks.dsnet import DSNet
from itlrr.learn.estimators.networks.hyperdid import HyperDID
from itlrr.learn.estimators.networks.spectralformer import SpectralFormer

BATCH = 64
ARCHITECTURES: dict[str, Callable[[int, int], Network]] = {
    "spectralformer": SpectralFormer,
    "dsnet": DSNet,
    "hyperdid": HyperDID,
}


def find_device(name: str | None) -> torch.device:
    try:
        device = torch.device(name or "cpu")
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"PyTorch cannot use the device {name!r} here. Choose cpu.") from error
    return device


def patch_reader(scene: Scene, side: int) -> Callable[[Array], torch.Tensor]:
    """Windows around the pixels with some flat indices, with each band in 0..1.

    They are mirrored at the image's edge. An invalid pixel in a window takes the spectrum of the
    nearest valid one.
    """
    low = scene.spectra.min(axis=0)
    span = scene.spectra.max(axis=0) - low
    span[span == 0] = 1
    nearest = distance_transform_edt(~scene.valid, return_distances=False, return_indices=True)
    index = scene.image(np.arange(len(scene.spectra)), -1)[tuple(nearest)]
    padded = np.pad(index, side // 2, "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, (side, side))
    return lambda pixels: torch.from_numpy(
        (scene.spectra[windows[np.unravel_index(pixels, index.shape)]] - low) / span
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


@dataclass(eq=False)
class NetworkEstimator(Estimator):
    """A network sees a pixel's neighbours, so `x` holds flat indices into the whole `scene`."""

    takes = "pixels"

    name: str
    scene: Scene
    epochs: int | None
    device: str | None
    n_jobs: int | None
    seed: int
    progress: Progress

    def fit(self, x: Array, y: Array) -> Self:
        """Train for a fixed number of epochs and keep the last: no test label picks an epoch."""
        self.classes, codes = np.unique(y, return_inverse=True)
        self._device = find_device(self.device)
        with _torch_threads(self.n_jobs), torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            network = ARCHITECTURES[self.name](self.scene.spectra.shape[1], len(self.classes))
            self._network = network.to(self._device)
            self._read = patch_reader(self.scene, network.side)
            patches = self._read(x)
            targets = network.targets(patches, torch.from_numpy(codes).long())
            self._train(patches.to(self._device), targets.to(self._device))
        network.eval()
        return self

    def _train(self, patches: torch.Tensor, targets: torch.Tensor) -> None:
        network = self._network
        optimiser, epochs = network.optimiser(), self.epochs or network.epochs
        rates = [group["lr"] for group in optimiser.param_groups]
        for epoch in range(1, epochs + 1):
            for group, rate in zip(optimiser.param_groups, rates, strict=True):
                group["lr"] = rate * 0.9 ** (epoch // max(1, epochs // 10))
            for batch in batches(len(patches)):
                optimiser.zero_grad()
                network.loss(patches[batch], targets[batch]).backward()
                optimiser.step()
            network.end_epoch()
            self.progress(f"Training {self.name}", epoch, epochs)
        # Running batch statistics lag behind the weights, so they are measured afresh.
        torch.optim.swa_utils.update_bn((patches[part] for part in batches(len(patches))), network)

    def decision_function(self, x: Array) -> Array:
        with _torch_threads(self.n_jobs), torch.no_grad():
            patches = (self._read(x[part]).to(self._device) for part in chunks(len(x), 4 * BATCH))
            logits = torch.cat([self._network(batch).cpu() for batch in patches])
        if not logits.isfinite().all():
            raise InputError(f"Training {self.name} diverged. Try another seed, or the SVM.")
        return logits.numpy()

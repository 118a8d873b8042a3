"""What the training loop asks of a network."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn


class Network(nn.Module):
    """Maps batch x side x side x bands patches, scaled to 0..1, to class logits."""

    side: int
    epochs: int

    def optimiser(self) -> torch.optim.Optimizer:
        raise NotImplementedError

    def trainable(self) -> Iterator[nn.Parameter]:
        return (weight for weight in self.parameters() if weight.requires_grad)

    def targets(self, patches: Tensor, labels: Tensor) -> Tensor:
        """What `loss` is given for each training sample."""
        return labels

    def loss(self, patches: Tensor, targets: Tensor) -> Tensor:
        return nn.functional.cross_entropy(self(patches), targets)

    def end_epoch(self) -> None:
        """Restore any constraint on the weights."""

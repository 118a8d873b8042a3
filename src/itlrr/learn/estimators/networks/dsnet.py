"""DSNet (Han et al., 2024): a small CNN, fused with the abundances of an unmixing autoencoder."""

import torch
from torch import Tensor, nn

from itlrr.learn.estimators.networks.base import Network

EPSILON = 1e-6


class DSNet(Network):
    side, epochs = 7, 500

    def __init__(self, bands: int, classes: int) -> None:
        super().__init__()
        half, quarter = max(1, bands // 2), max(1, bands // 4)
        # The unmixing branch acts on each pixel alone, so its 1 x 1 convolutions are linear layers.
        self.encoder = nn.Sequential(
            *(nn.Linear(bands, half), nn.BatchNorm1d(half), nn.ReLU()),
            *(nn.Linear(half, quarter), nn.BatchNorm1d(quarter), nn.ReLU()),
            nn.Linear(quarter, classes),
        )
        self.endmembers = nn.Linear(classes, 2 * bands, bias=False)
        self.nonlinear = nn.Sequential(
            nn.Linear(2 * bands, bands), nn.Sigmoid(), nn.Linear(bands, bands), nn.Sigmoid()
        )
        self.cnn = nn.Sequential(
            *(nn.Conv2d(bands, 64, 3), nn.ReLU(), nn.Conv2d(64, 100, 3), nn.ReLU(), nn.Flatten()),
            *(nn.Linear(100 * (self.side - 4) ** 2, 100), nn.ReLU(), nn.Linear(100, classes)),
        )
        for layer in self.cnn:
            if isinstance(layer, nn.Conv2d | nn.Linear) and layer.bias is not None:
                nn.init.kaiming_uniform_(layer.weight, nonlinearity="relu")
                nn.init.zeros_(layer.bias)
        self.pool = nn.Sequential(
            nn.Conv2d(classes, classes, 3, stride=2),
            nn.BatchNorm2d(classes),
            nn.ReLU(),
            nn.Flatten(),
        )
        self.head = nn.Linear((((self.side - 1) // 2) ** 2 + 1) * classes, classes)

    def _logits(self, patches: Tensor, code: Tensor) -> Tensor:
        abundances = code.abs() / (code.abs().sum(1, keepdim=True) + EPSILON)
        maps = abundances.view(*patches.shape[:3], -1).permute(0, 3, 1, 2)
        return self.head(torch.cat([self.pool(maps), self.cnn(patches.permute(0, 3, 1, 2))], 1))

    def forward(self, patches: Tensor) -> Tensor:
        return self._logits(patches, self.encoder(patches.flatten(0, 2)))

    def loss(self, patches: Tensor, targets: Tensor) -> Tensor:
        spectra = patches.flatten(0, 2)
        code = self.encoder(spectra)
        linear = self.endmembers(code).relu()
        first, second = linear.chunk(2, 1)
        rebuilt = first + second + self.nonlinear(linear)
        cosine = (spectra * rebuilt).sum(1) / (spectra.norm(dim=1) * rebuilt.norm(dim=1) + EPSILON)
        angle = cosine.clamp(-1 + EPSILON, 1 - EPSILON).acos().mean()
        return nn.functional.cross_entropy(self._logits(patches, code), targets) + angle

    def optimiser(self) -> torch.optim.Optimizer:
        slow = self.endmembers.weight
        rest = [weight for weight in self.parameters() if weight is not slow]
        groups: list[dict] = [{"params": rest}, {"params": [slow], "lr": 3e-4}]
        return torch.optim.Adam(groups, lr=1e-3)

    def end_epoch(self) -> None:
        self.endmembers.weight.data.clamp_(EPSILON, 1)

"""HyperDID (Gong et al., 2024): a patch as the product of an environment and a category feature."""

import torch
from torch import Tensor, nn

from itlrr.learn.estimators.networks.base import Network


def _tower(inputs: int) -> nn.Sequential:
    return nn.Sequential(
        *(nn.Linear(inputs, 256), nn.ReLU(), nn.Dropout(0.4)),
        *(nn.Linear(256, 128), nn.ReLU(), nn.Dropout(0.4)),
    )


def _projection() -> nn.Sequential:
    """The authors' release never updates these, and matching it means doing the same."""
    return nn.Sequential(nn.Linear(128, 64), nn.GELU(), nn.Linear(64, 64)).requires_grad_(False)


def _pair_loss(embedded: Tensor, labels: Tensor) -> Tensor:
    cosine = nn.functional.cosine_similarity(embedded, embedded.roll(1, 0))
    return torch.where(labels == labels.roll(1, 0), 1 - cosine, cosine.relu()).mean()


class HyperDID(Network):
    side, epochs = 5, 300

    def __init__(self, bands: int, classes: int) -> None:
        super().__init__()
        layers: list[nn.Module] = [nn.Conv2d(bands, 30, 1), nn.BatchNorm2d(30)]
        layers.append(nn.Unflatten(1, (1, 30)))
        for inputs, outputs, depth in ((1, 8, 7), (8, 16, 5), (16, 32, 3)):
            layers.append(nn.Conv3d(inputs, outputs, (depth, 3, 3), padding=(0, 1, 1)))
            layers += [nn.BatchNorm3d(outputs), nn.ReLU()]
        layers += [nn.Flatten(1, 2), nn.Conv2d(576, 64, 3, padding=1), nn.BatchNorm2d(64)]
        self.backbone = nn.Sequential(*layers, nn.ReLU(), nn.Flatten())
        self.environment, self.category = _tower(64 * self.side**2), _tower(64 * self.side**2)
        self.project_environment, self.project_category = _projection(), _projection()
        self.head = nn.Linear(128, classes)

    def _features(self, patches: Tensor) -> tuple[Tensor, Tensor]:
        shared = self.backbone(patches.permute(0, 3, 1, 2).contiguous())
        return self.environment(shared), self.category(shared)

    def forward(self, patches: Tensor) -> Tensor:
        environment, category = self._features(patches)
        return self.head(environment * category)

    def targets(self, patches: Tensor, labels: Tensor) -> Tensor:
        """Each sample's class, and its environment: one of two Ward clusters of the patches."""
        from sklearn.cluster import AgglomerativeClustering

        groups = AgglomerativeClustering(2).fit_predict(patches.flatten(1).numpy())
        return torch.stack([labels, torch.from_numpy(groups).long()], 1)

    def loss(self, patches: Tensor, targets: Tensor) -> Tensor:
        labels, groups = targets.T
        environment, category = self._features(patches)
        entropy = nn.functional.cross_entropy
        sides = torch.cat([torch.ones_like(labels), torch.zeros_like(labels)])
        return (
            entropy(self.head(environment * category), labels)
            + _pair_loss(self.project_environment(environment), groups)
            + _pair_loss(self.project_category(category), labels)
            + entropy(torch.cat([environment, category]), sides)
        )

    def optimiser(self) -> torch.optim.Optimizer:
        return torch.optim.SGD(self.trainable(), lr=0.01, momentum=0.9)

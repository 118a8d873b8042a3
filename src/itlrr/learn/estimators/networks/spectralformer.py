"""SpectralFormer (Hong et al., 2022), patch variant: a transformer with one token per band."""

import torch
from torch import Tensor, nn

from itlrr.learn.estimators.networks.base import Network

WIDTH, HEADS, DEPTH, GROUP, DROPOUT = 64, 4, 5, 3, 0.1


class Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.project = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, 3 * WIDTH, bias=False))
        self.merge = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.Dropout(DROPOUT))
        self.mlp = nn.Sequential(
            nn.LayerNorm(WIDTH),
            nn.Linear(WIDTH, 8),
            nn.GELU(),
            nn.Dropout(DROPOUT),
            nn.Linear(8, WIDTH),
            nn.Dropout(DROPOUT),
        )

    def forward(self, tokens: Tensor, wanted: int | None = None) -> Tensor:
        """The first `wanted` tokens after this block, or all."""
        query, key, value = self.project(tokens).unflatten(2, (3, HEADS, -1)).permute(2, 0, 3, 1, 4)
        attended = nn.functional.scaled_dot_product_attention(query[:, :, :wanted], key, value)
        tokens = tokens[:, :wanted] + self.merge(attended.transpose(1, 2).flatten(2))
        return tokens + self.mlp(tokens)


class SpectralFormer(Network):
    side, epochs = 7, 300

    def __init__(self, bands: int, classes: int) -> None:
        super().__init__()
        self.embed = nn.Linear(GROUP * self.side**2, WIDTH)
        self.class_token = nn.Parameter(torch.randn(1, 1, WIDTH))
        self.positions = nn.Parameter(torch.randn(1, bands + 1, WIDTH))
        self.dropout = nn.Dropout(DROPOUT)
        self.blocks = nn.ModuleList(Block() for _ in range(DEPTH))
        # Cross-layer fusion mixes the tokens of two depths.
        self.fusions = nn.ModuleList(
            nn.Conv1d(2 * (bands + 1), bands + 1, 1) for _ in range(DEPTH - 2)
        )
        self.head = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, classes))

    def forward(self, patches: Tensor) -> Tensor:
        windows = patches.flatten(1, 2).transpose(1, 2)
        shifts = range(GROUP // 2, -(GROUP // 2) - 1, -1)
        tokens = self.embed(torch.cat([windows.roll(shift, 1) for shift in shifts], 2))
        tokens = torch.cat([self.class_token.expand(len(tokens), -1, -1), tokens], 1)
        states = [self.dropout(tokens + self.positions)]
        for depth, block in enumerate(self.blocks):
            tokens = states[depth]
            if depth >= 2:
                tokens = self.fusions[depth - 2](torch.cat([tokens, states[depth - 2]], 1))
            # The head reads only the class token.
            states.append(block(tokens, 1 if depth == DEPTH - 1 else None))
        return self.head(states[-1][:, 0])

    def optimiser(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=5e-4, weight_decay=5e-3)

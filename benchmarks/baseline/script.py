"""The usual research script: everything in memory, a Dataset that augments, and a plain loop."""

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset

from benchmarks.baseline.augmentations import view
from benchmarks.baseline.network import PaperNetwork, nt_xent
from raysleep.training.recipe import Recipe


class Pairs(Dataset):
    def __init__(self, signals: np.ndarray, recipe: Recipe) -> None:
        self.signals, self.rng = signals, np.random.default_rng(recipe.seed)
        self.chances = {name: settings["p"] for name, settings in recipe.augmentations.items()}

    def __len__(self) -> int:
        return len(self.signals)

    def __getitem__(self, index: int) -> list[np.ndarray]:
        x = self.signals[index]
        return [view(x, self.signals, self.chances, self.rng)[None] for _ in range(2)]


class Script:
    """Trains on normalised `(epochs, 3000)` signals, with a recipe's values."""

    def __init__(self, signals: np.ndarray, recipe: Recipe) -> None:
        torch.manual_seed(recipe.seed)
        self.encoder = PaperNetwork(**recipe.encoder.settings)
        self.temperature = recipe.method.settings["temperature"]
        self.autocast = recipe.precision == "bfloat16"
        self.optimiser = torch.optim.Adam(self.encoder.parameters(), recipe.optimiser.lr)
        loader = DataLoader(Pairs(signals, recipe), recipe.batch_size, shuffle=True, drop_last=True)
        self.batches = (batch for _ in iter(int, 1) for batch in loader)

    def step(self) -> float:
        first, second = next(self.batches)
        with torch.autocast("cpu", torch.bfloat16, enabled=self.autocast):
            embeddings = torch.cat([self.encoder(first), self.encoder(second)])
        loss = nt_xent(embeddings.float(), self.temperature)
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        return loss.item()

"""Networks that turn `(batch, channels, 3000)` epochs into `(batch, dim)` embeddings."""

from torch import nn

from raysleep.components import Registry
from raysleep.encoders.simplesleepnet import SimpleSleepNet

ENCODERS: Registry[nn.Module] = Registry("encoder", nn.Module, {"simplesleepnet": SimpleSleepNet})

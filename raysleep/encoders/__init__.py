"""Networks that turn `(batch, channels, 3000)` epochs into `(batch, dim)` embeddings."""

from torch import nn

from raysleep.components import Registry
from raysleep.encoders.contrawr import ContraWRNet
from raysleep.encoders.neuronet import NeuroNetB, NeuroNetT
from raysleep.encoders.simplesleepnet import SimpleSleepNet
from raysleep.encoders.sleepyco import SleePyCo, SleePyCoAttention
from raysleep.encoders.tinysleepnet import TinySleepNet
from raysleep.encoders.transformer import Transformer

ENCODERS: Registry[nn.Module] = Registry(
    "encoder",
    nn.Module,
    {
        "simplesleepnet": SimpleSleepNet,
        "sleepyco": SleePyCo,
        "sleepyco-attention": SleePyCoAttention,
        "transformer": Transformer,
        "contrawr": ContraWRNet,
        "tinysleepnet": TinySleepNet,
        "neuronet-t": NeuroNetT,
        "neuronet-b": NeuroNetB,
    },
)

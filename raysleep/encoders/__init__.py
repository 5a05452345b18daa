"""Networks that turn `(batch, channels, 3000)` epochs into `(batch, dim)` embeddings."""

from torch import nn

from raysleep.components import Registry
from raysleep.encoders.attnsleep import AttnSleep
from raysleep.encoders.bendr import BENDRNet
from raysleep.encoders.contrawr import ContraWRNet
from raysleep.encoders.deepsleepnet import DeepSleepNet
from raysleep.encoders.filterbank import FilterBank
from raysleep.encoders.iitnet import IITNet
from raysleep.encoders.muleeg import MulEEGNet
from raysleep.encoders.neuronet import NeuroNetB, NeuroNetT
from raysleep.encoders.simplesleepnet import SimpleSleepNet
from raysleep.encoders.sleepyco import SleePyCo, SleePyCoAttention
from raysleep.encoders.spectrogram_transformer import SpectrogramTransformer
from raysleep.encoders.tinysleepnet import TinySleepNet
from raysleep.encoders.transformer import Transformer
from raysleep.encoders.ts_tcc import TSTCCNet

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
        "spectrogram-transformer": SpectrogramTransformer,
        "bendr": BENDRNet,
        "ts-tcc": TSTCCNet,
        "muleeg": MulEEGNet,
        "deepsleepnet": DeepSleepNet,
        "iitnet": IITNet,
        "attnsleep": AttnSleep,
        "filterbank": FilterBank,
    },
)

"""Pretext tasks: what trains an encoder without labels."""

from raysleep.components import Registry
from raysleep.methods.barlow_twins import BarlowTwins
from raysleep.methods.base import Method
from raysleep.methods.bendr import BENDR
from raysleep.methods.byol import BYOL
from raysleep.methods.contrawr import ContraWR, ContraWRPlus
from raysleep.methods.data2vec import Data2Vec
from raysleep.methods.fpt import FrequencyPretraining
from raysleep.methods.hybrid import Hybrid
from raysleep.methods.mae import MAE
from raysleep.methods.masked_prediction import MaskedPrediction
from raysleep.methods.moco import MoCo
from raysleep.methods.muleeg import MulEEG
from raysleep.methods.neuronet import NeuroNet
from raysleep.methods.simclr import SimCLR
from raysleep.methods.simmim import SimMIM
from raysleep.methods.simsiam import SimSiam
from raysleep.methods.spectral_regression import SpectralRegression
from raysleep.methods.swav import SwAV
from raysleep.methods.temporal_neighbours import TemporalNeighbours
from raysleep.methods.ts_tcc import TSTCC
from raysleep.methods.vicreg import VICReg
from raysleep.methods.within_night import NeighbourRegression, NightContrast

METHODS: Registry[Method] = Registry(
    "method",
    Method,
    {
        "simclr": SimCLR,
        "moco": MoCo,
        "byol": BYOL,
        "simsiam": SimSiam,
        "swav": SwAV,
        "barlow-twins": BarlowTwins,
        "vicreg": VICReg,
        "contrawr": ContraWR,
        "contrawr-plus": ContraWRPlus,
        "masked-prediction": MaskedPrediction,
        "hybrid": Hybrid,
        "neuronet": NeuroNet,
        "fpt": FrequencyPretraining,
        "mae": MAE,
        "simmim": SimMIM,
        "data2vec": Data2Vec,
        "bendr": BENDR,
        "ts-tcc": TSTCC,
        "muleeg": MulEEG,
        "spectral-regression": SpectralRegression,
        "temporal-neighbours": TemporalNeighbours,
        "night-contrast": NightContrast,
        "neighbour-regression": NeighbourRegression,
    },
)

"""Pretext tasks: what trains an encoder without labels."""

from raysleep.components import Registry
from raysleep.methods.base import Method
from raysleep.methods.simclr import SimCLR

METHODS: Registry[Method] = Registry("method", Method, {"simclr": SimCLR})

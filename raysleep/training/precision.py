"""What a recipe's `precision: auto` comes to.

A run settles it once, before it starts, and stores the outcome in its recipes. So the choice holds
on every node and after a resume. A recipe that still says `auto` when it is trained is either
meant for GPUs, or was stored by a release that kept CPUs in float32.
"""

import os
from typing import Literal

import torch

from raysleep.training.recipe import Recipe

Precision = Literal["float32", "bfloat16"]
BFLOAT16_INSTRUCTIONS = ("avx512_bf16", "amx_bf16")
LIMITS_WITH_BFLOAT16 = ("BF16", "FP16", "AMX", "AVX10", "ALL", "DEFAULT")
"""Parts of those values of `ONEDNN_MAX_CPU_ISA` that leave the instructions in use."""


def cpu_has_bfloat16() -> bool:
    """Whether this CPU multiplies bfloat16 itself. Emulating that is many times slower."""
    capabilities = torch.cpu.get_capabilities()
    limit = os.environ.get("ONEDNN_MAX_CPU_ISA") or os.environ.get("DNNL_MAX_CPU_ISA") or "ALL"
    return (
        torch.backends.mkldnn.is_available()
        and any(capabilities.get(name) for name in BFLOAT16_INSTRUCTIONS)
        and any(part in limit.upper() for part in LIMITS_WITH_BFLOAT16)
    )


def cpu_precision() -> Precision:
    """The faster precision on this machine's CPU."""
    return "bfloat16" if cpu_has_bfloat16() else "float32"


def uses_bfloat16(recipe: Recipe, device: torch.device) -> bool:
    """Whether the networks of `recipe` run under autocast on `device`."""
    if recipe.precision != "auto":
        return recipe.precision == "bfloat16"
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)

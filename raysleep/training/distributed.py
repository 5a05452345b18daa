"""What makes several ranks compute the step of one process on the joint batch."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn
from torch.nn.parallel import DistributedDataParallel

from raysleep.methods.gather import average, world_size
from raysleep.training.batch_norm import synchronise_batch_norm


def replicate(method: nn.Module, device: torch.device) -> nn.Module:
    """Move `method` to `device`, replace its batch norms, and return what a step should call.

    On GPUs, torch's DistributedDataParallel and SyncBatchNorm keep the ranks together. CPUs use
    `JointBatchNorm`, and `average_gradients` after the backward pass. Those repeat exactly after
    an interruption.
    """
    method.to(device)
    if device.type == "cpu":
        synchronise_batch_norm(method)
    elif world_size() > 1:
        return data_parallel(nn.SyncBatchNorm.convert_sync_batchnorm(method))
    return method


def data_parallel(method: nn.Module) -> DistributedDataParallel:
    """`method`, with its gradients averaged over ranks during the backward pass."""
    method.register_forward_hook(_detach_all_but_loss)
    # A method may leave parts of an encoder unused, such as a decoder. Buffers need no
    # broadcast, since batch statistics and queues are made from the joint batch.
    return DistributedDataParallel(method, find_unused_parameters=True, forward_sync_buffers=False)


def _detach_all_but_loss(method: nn.Module, views: object, metrics: dict[str, Tensor]) -> object:
    """DistributedDataParallel waits for a gradient from every output that could have one."""
    return {name: value.detach() for name, value in metrics.items()} | {"loss": metrics["loss"]}


def average_gradients(parameters: Iterable[nn.Parameter]) -> None:
    """Average gradients over ranks, in one message.

    DistributedDataParallel regroups its buckets after the first step, so with it a resumed run
    would add in another order than an unbroken one. GPUs do not repeat exactly in any case.
    """
    if world_size() == 1:
        return
    gradients = [parameter.grad for parameter in parameters if parameter.grad is not None]
    flat = average(torch.cat([gradient.reshape(-1) for gradient in gradients]))
    for gradient, mean in zip(gradients, flat.split([g.numel() for g in gradients]), strict=True):
        gradient.copy_(mean.view(gradient.shape))

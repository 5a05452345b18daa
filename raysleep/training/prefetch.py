"""Having the next batch on the GPU by the time that a step ends."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import torch
from torch import Tensor

T = TypeVar("T")


def one_ahead(fetch: Callable[[], T]) -> Iterator[T]:
    """The results of calling `fetch` again and again, each made while the last is in use."""
    with ThreadPoolExecutor(1, "prefetch") as thread:
        coming = thread.submit(fetch)
        while True:
            ready = coming.result()
            coming = thread.submit(fetch)
            yield ready


def prefetch_to_gpu(batches: Iterator[Tensor], device: torch.device) -> Iterator[Tensor]:
    """Endless `batches`, gathered on another thread and copied on another CUDA stream."""
    copying = torch.cuda.Stream(device)

    def fetch() -> Tensor:
        with torch.cuda.device(device), torch.cuda.stream(copying):
            batch = next(batches).pin_memory().to(device, non_blocking=True)
        copying.synchronize()  # Only this thread waits.
        return batch

    for batch in one_ahead(fetch):
        batch.record_stream(torch.cuda.current_stream(device))  # Or its memory is reused too soon.
        yield batch

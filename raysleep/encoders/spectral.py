"""A long convolution as three matrix products, through the discrete Fourier transform."""

import numpy as np
import torch
from torch import Tensor, nn


class FullCorrelation(nn.Module):
    """Correlates `length` positions with `taps` weights, at every offset where they overlap.

    In the frequency domain that is one complex product a bin, or three real ones by Gauss's trick.
    SimpleSleepNet's third layer then needs 128 products of its channel matrices, where sliding
    the kernel needs 1,376.
    """

    signal: Tensor
    kernel: Tensor
    inverse: Tensor

    def __init__(self, length: int, taps: int) -> None:
        super().__init__()
        outputs = length + taps - 1
        size = outputs | 1  # An odd size has no Nyquist bin to treat apart.
        angles = 2 * np.pi / size * np.outer(np.arange(1, size // 2 + 1), np.arange(size))
        cos, sin, one = np.cos(angles), np.sin(angles), np.ones((1, size))
        # (a + ib)(c + id) = [c(a + b) − b(c + d)] + i [c(a + b) + a(d − c)], with b, d from −sin.
        matrices = {
            "signal": np.vstack([one, cos - sin, -sin, cos])[:, :length],
            "kernel": np.vstack([one, cos, cos - sin, -sin - cos])[:, :taps][:, ::-1],
            "inverse": np.vstack([one / 2, cos - sin, -cos, -sin]).T[:outputs] * 2 / size,
        }
        for name, matrix in matrices.items():
            self.register_buffer(name, torch.tensor(matrix.tolist()), persistent=False)

    def forward(self, x: Tensor, weight: Tensor) -> Tensor:
        """`(length, rows, in)` and `(taps, in, out)` to `(length + taps − 1, rows, out)`."""
        return _along_time(
            self.inverse, _along_time(self.signal, x) @ _along_time(self.kernel, weight)
        )


def _along_time(matrix: Tensor, x: Tensor) -> Tensor:
    return (matrix @ x.flatten(1)).reshape(len(matrix), -1, x.shape[2])

"""ONNX files, each checked against torch before it is handed over."""

import logging
import warnings
from importlib.util import find_spec

import numpy as np
import torch
from torch import Tensor, nn

from raysleep.errors import UserError
from raysleep.evaluation.stager import Stager
from raysleep.stages import EPOCH_SAMPLES
from raysleep.training.pretrained import Pretrained

TOLERANCE = 1e-3


class _Staging(nn.Module):
    """`(epochs, channels, 3000)` to `(epochs, 5)`; with context, both gain an axis of windows."""

    def __init__(self, stager: Stager) -> None:
        super().__init__()
        self.stager, self.window = stager, stager.card.protocol.window

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        flat = signal.flatten(0, -3)
        features = [e(flat).unflatten(0, (-1, self.window)) for e in self.stager.encoders]
        votes = [
            h(features[n % len(features)]).softmax(-1) for n, h in enumerate(self.stager.heads)
        ]
        probabilities = torch.stack(votes).mean(dim=0)
        if signal.dim() == 3:
            return probabilities[:, 0], features[0][:, 0]
        return probabilities, features[0]


def to_onnx(model: Stager | Pretrained) -> tuple[bytes, float]:
    """The file's content, and its largest difference from torch on a batch of another size."""
    if not all(find_spec(name) for name in ("onnx", "onnxruntime", "onnxscript")):
        raise UserError("Export needs the ONNX extra: pip install 'raysleep[onnx]'.")
    import onnxruntime

    shape: tuple[int, ...] = (len(model.card.channels), EPOCH_SAMPLES)
    if isinstance(model, Pretrained):
        network, outputs = model.encoder, ["embedding"]
    else:
        network, outputs = _Staging(model), ["probabilities", "embedding"]
        window = model.card.protocol.window
        shape = shape if window == 1 else (window, *shape)
    generator = torch.Generator().manual_seed(0)
    example, check = (torch.randn(rows, *shape, generator=generator) for rows in (2, 3))
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"), torch.no_grad():
            expected = network.eval()(check)
            program = torch.onnx.export(
                network,
                (example,),
                input_names=["signal"],
                output_names=outputs,
                dynamic_shapes=({0: "batch"},),
                verbose=False,
            )
    except torch.onnx.OnnxExporterError as error:
        cause = str(error.__cause__ or error).strip().splitlines()[0]
        raise UserError(f"Torch cannot write this network as ONNX: {cause}") from None
    assert program is not None
    program.model.metadata_props["raysleep"] = model.card.model_dump_json(
        exclude={"encoder": {"seen", "split"}, "seen": True, "split": True}
    )
    content = program.model_proto.SerializeToString()
    onnxruntime.disable_telemetry_events()
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    pairs = zip(
        session.run(None, {"signal": check.numpy()}),
        [expected] if isinstance(expected, Tensor) else expected,
        strict=True,
    )
    difference = max(float(np.abs(found - wanted.numpy()).max()) for found, wanted in pairs)
    if not difference <= TOLERANCE:
        raise UserError(
            f"The ONNX graph differs from torch by {difference:.2g}, so it was not written."
        )
    return content, difference

"""`export`: a model as an ONNX file."""

from raysleep.io.locations import Where, output_file
from raysleep.models.export import to_onnx
from raysleep.process_state import preserved_process_state
from raysleep.tracking.model_uris import ModelLike, open_model


@preserved_process_state()
def export(
    model: ModelLike, out: Where, *, workspace: Where | None = None, force: bool = False
) -> float:
    """Write a model or an encoder as ONNX, and check it against torch.

    Args:
        model: Name the model by its folder, or by an MLflow URI such as
            `models:/raysleep@champion`. In Python, it may be the result of `fit` or `run_search`.
        out: Write the ONNX model to this file.
        workspace: Keep results in this folder. Default: `RAYSLEEP_HOME`, else `~/raysleep_results`.
        force: Replace the output if it exists.

    Returns:
        The largest difference between the outputs of ONNX Runtime and of torch.

    Example:
        >>> export("my-stager", "stager.onnx")  # doctest: +SKIP
    """
    target = output_file(out, force)
    content, difference = to_onnx(open_model(model, workspace))
    target.write(content)
    return difference

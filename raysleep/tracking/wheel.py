"""A wheel of this raysleep, for saved models. No index has one, so its name must not be fetched."""

import base64
import hashlib
import io
import tomllib
import zipfile
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import raysleep

NAME = f"raysleep-{raysleep.__version__}"
WHEEL = f"wheels/{NAME}-py3-none-any.whl"
"""Its place in a model's folder, which is also how the model's requirements name it."""


@cache
def own_wheel() -> bytes:
    """The files that this process has imported raysleep from, with their requirements."""
    package, info = Path(raysleep.__file__).parent, f"{NAME}.dist-info"
    files = {
        file.relative_to(package.parent).as_posix(): file.read_bytes()
        for file in sorted(package.rglob("*"))
        if file.is_file() and file.suffix != ".pyc"
    }
    headers = ["Metadata-Version: 2.1", "Name: raysleep", f"Version: {raysleep.__version__}"]
    headers += [f"Requires-Dist: {one}" for one in _requirements() if "extra ==" not in one]
    files[f"{info}/METADATA"] = "\n".join([*headers, ""]).encode()
    files[f"{info}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    record = [f"{name},sha256={_hash(content)},{len(content)}" for name, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,", ""]).encode()
    wheel = io.BytesIO()
    with zipfile.ZipFile(wheel, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return wheel.getvalue()


def _requirements() -> list[str]:
    try:
        return distribution("raysleep").requires or []
    except PackageNotFoundError:  # It runs from a job's working directory, a copy of the project.
        project = Path(raysleep.__file__).parents[1] / "pyproject.toml"
        if not project.exists():
            return []
        return list(tomllib.loads(project.read_text("utf-8"))["project"]["dependencies"])


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")

"""Files on any `pyarrow.fs` file system: paths and URIs alike, with atomic writes."""

import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePath

import pyarrow as pa
from pyarrow import fs

from raysleep.errors import UserError

Where = str | os.PathLike[str]
"""A name, a path or a URI, as a caller gives it."""


URI = re.compile(r"[a-zA-Z][a-zA-Z0-9+.-]+://")
"""A scheme has two letters or more, which tells it from a drive on Windows."""


@dataclass(frozen=True)
class Location:
    """An absolute path or a URI. It means the same in every process, whatever its folder."""

    uri: str

    @classmethod
    def of(cls, where: "str | os.PathLike[str] | Location") -> "Location":
        if isinstance(where, Location):
            return where
        text = os.fspath(where)
        if not URI.match(text):
            return cls.of_path(Path(text).expanduser().resolve())
        try:
            if text.startswith("file:"):
                return cls(_resolve(text)[1])
            cls(text)._bucket()
        except (OSError, pa.ArrowException) as error:
            raise UserError(f"Cannot open {text}: {error}") from None
        return cls(text)

    @classmethod
    def of_path(cls, path: PurePath) -> "Location":
        """An absolute path, with forward slashes on every system, as Arrow wants them."""
        return cls(path.as_posix())

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> "Location":
        base, query = self._split()
        return Location(f"{base}/{name}{query}")

    def _split(self) -> tuple[str, str]:
        """The part that names the file, and the options that may follow it in a URI."""
        base, mark, query = (self.uri, "", "") if self.is_local else self.uri.partition("?")
        return base.rstrip("/"), mark + query

    def _bucket(self) -> tuple[fs.FileSystem, str]:
        # One client a bucket: making one costs more than most requests.
        base, query = self._split()
        return _resolve("/".join(base.split("/")[:3]) + query)

    @property
    def parent(self) -> "Location":
        base, query = self._split()
        above = base.rpartition("/")[0] or (base if base.endswith(":") else "")
        return Location(above + "/" * (not above or above.endswith(":")) + query)

    @property
    def is_local(self) -> bool:
        return not URI.match(self.uri)

    @property
    def is_read_only(self) -> bool:
        """Whether it, or the folder in which it would be made, certainly cannot be written."""
        if not self.is_local:
            return False
        nearest = next(p for p in (Path(self.uri), *Path(self.uri).parents) if p.exists())
        return not os.access(nearest, os.W_OK)

    @property
    def filesystem(self) -> fs.FileSystem:
        return fs.LocalFileSystem() if self.is_local else self._bucket()[0]

    @property
    def path(self) -> str:
        """The path within `filesystem`."""
        if self.is_local:
            return self.uri
        return "/".join([self._bucket()[1], *self._split()[0].split("/")[3:]])

    @property
    def name(self) -> str:
        return self.path.rsplit("/", 1)[-1]

    def info(self) -> fs.FileInfo:
        try:
            return self.filesystem.get_file_info(self.path)
        except OSError as error:
            raise UserError(f"Cannot reach {self}: {error}") from None

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def names(self) -> list[str]:
        """What this folder holds, sorted; nothing if it is absent."""
        if not self.is_folder():
            return []
        entries = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        return sorted(entry.base_name for entry in entries)

    def read(self) -> bytes:
        with self.filesystem.open_input_stream(self.path, compression=None) as stream:
            return bytes(stream.read())

    def read_buffer(self) -> pa.Buffer:
        """The content in Arrow's own memory, which spares a large file a copy."""
        with self.filesystem.open_input_file(self.path) as stream:
            return stream.read_buffer()

    def write(self, content: bytes | pa.Buffer) -> None:
        """Write the whole file or nothing, making its folder where needed."""
        if not self.is_local:  # An object store shows an object only once it is complete.
            with self.filesystem.open_output_stream(self.path, compression=None) as stream:
                stream.write(content)
            return
        target = Path(self.path)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        except OSError as error:
            error.filename = str(target)
            raise
        finally:
            with suppress(OSError):
                partial.unlink()

    def copy_to(self, target: "Location") -> None:
        """Copy this file or folder, to any file system."""
        if not self.is_folder():
            target.write(self.read())
        for name in self.names():
            (self / name).copy_to(target / name)

    def remove(self) -> None:
        """Delete this file or folder, if it is there."""
        with suppress(FileNotFoundError):
            if self.is_folder():
                self.filesystem.delete_dir(self.path)
            elif self.exists():
                self.filesystem.delete_file(self.path)


def is_path(name: str) -> bool:
    """Whether an argument that may be a name is written as a path."""
    return "/" in name or "\\" in name


@cache
def _resolve(uri: str) -> tuple[fs.FileSystem, str]:
    system, path = fs.FileSystem.from_uri(uri)
    return system, path


def output_file(where: Where, force: bool) -> Location:
    """A file that a command may write: a new one, unless `force`."""
    location = Location.of(where)
    if location.is_folder():
        raise UserError(f"{location} is a folder. Give a file's name.")
    if location.exists() and not force:
        raise UserError(f"{location} exists. Choose another name, or add --force to replace it.")
    return location


def check_output_folder(
    folder: Location, is_earlier: Callable[[set[str]], bool], force: bool, in_use: str
) -> None:
    """Refuse a folder that is neither new nor empty, unless `force` replaces an earlier result.

    Args:
        folder: The command's `--out`.
        is_earlier: Tells from the names in it whether it holds this command's result.
        force: Whether such a result may be replaced.
        in_use: What to say of it otherwise, after the folder's name.
    """
    if folder.exists() and not folder.is_folder():
        raise UserError(f"{folder} is a file. Give --out a new or empty folder.")
    if folder.is_read_only:
        raise UserError(f"{folder} cannot be written. Give --out another folder.")
    names = set(folder.names())
    if names and not is_earlier(names):
        raise UserError(f"{folder} already holds something. Give --out a new or empty folder.")
    if names and not force:
        raise UserError(f"{folder} {in_use}")


@contextmanager
def all_or_nothing(folder: Location) -> Iterator[None]:
    """Remove what a failed command has added to its folder, so that it can be run again."""
    before = set(folder.names())
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for name in set(folder.names()) - before:
                (folder / name).remove()
        raise

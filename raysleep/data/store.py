"""The Parquet store: a file a recording, a row an epoch, and a manifest that vouches for them."""

import hashlib
import os
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from raysleep.data.manifest import Manifest, Recording
from raysleep.data.scaling import Normalisation, normalise
from raysleep.errors import UserError
from raysleep.io.documents import VERSIONS, checked, read_document, write_document
from raysleep.io.locations import Location
from raysleep.stages import EPOCH_SAMPLES, stage_name

VERIFIED_BYTES = 2**30
"""`Store.verify` reads this much. Files beyond it are checked by size, and whole when used."""


@dataclass(frozen=True)
class Night:
    """One recording's epochs, in order."""

    subject: str
    recording: str
    epoch: np.ndarray
    """`(epochs,)`: each epoch's place in the night. A jump is a gap."""
    stage: np.ndarray
    """`(epochs,)`: stage codes."""
    signal: np.ndarray
    """`(epochs, channels, 3000)` float32."""
    centre: np.ndarray
    scale: np.ndarray
    """`(channels,)` each, from `robust_scale` before any wake was trimmed."""

    def normalised(self, kind: Normalisation) -> np.ndarray:
        return normalise(self.signal, kind, self.centre, self.scale)


@dataclass(frozen=True)
class Store:
    location: Location
    manifest: Manifest

    @classmethod
    def open(cls, where: str | os.PathLike[str] | Location) -> "Store":
        """Read the manifest. A missing, empty or damaged store raises a UserError."""
        location = Location.of(where)
        fix = "Make one with `raysleep ingest` or `raysleep simulate`."
        if not location.exists():
            raise UserError(f"The store {location} does not exist. {fix} Or give its new place.")
        if not location.is_folder() or not (location / "manifest.json").exists():
            state = "is empty" if location.is_folder() and not location.names() else "is no store"
            raise UserError(f"{location} {state}: it has no manifest.json. {fix}")
        manifest = read_manifest(location)
        if not manifest.recordings:
            raise UserError(f"The store {location} is empty: it has no recordings. {fix}")
        return cls(location, manifest)

    @property
    def subjects(self) -> list[str]:
        return sorted({entry.subject for entry in self.manifest.recordings})

    def scored_subjects(self, subjects: Iterable[str] | None = None) -> list[str]:
        """Those of these subjects, or of all, who have a scored epoch, by name."""
        return sorted({entry.subject for entry in self.recordings(subjects) if entry.scored})

    def check_channels(self, channels: Sequence[str], owner: object) -> None:
        """Refuse the `channels` of `owner`, an encoder or another store, if not as many.

        A ready-trained model has none of its own, and takes any.
        """
        if channels and len(channels) != len(self.manifest.channels):
            raise UserError(
                f"{owner} has the channels {', '.join(channels)}, and {self.location} has "
                f"{', '.join(self.manifest.channels)}. Ingest as many."
            )

    def recordings(self, subjects: Iterable[str] | None = None) -> list[Recording]:
        """The entries of these subjects, or of all, by subject and name."""
        wanted = set(self.subjects if subjects is None else subjects)
        entries = [entry for entry in self.manifest.recordings if entry.subject in wanted]
        return sorted(entries, key=lambda entry: (entry.subject, entry.recording))

    def nights(self, subjects: Iterable[str] | None = None) -> Iterator[Night]:
        """Read these subjects' recordings, one at a time."""
        return (read_night(self.location, entry) for entry in self.recordings(subjects))

    def verify(self, limit: float = VERIFIED_BYTES) -> None:
        """Raise a UserError if a file is missing, or not as it was written."""
        for entry in self.manifest.recordings:
            limit -= entry.size
            if limit >= 0:
                _checked_bytes(self.location, entry)
            elif entry.locate(self.location).info().size != entry.size:
                raise _damaged(self.location, entry, "is missing or has changed size")


def read_manifest(store: Location) -> Manifest:
    where = store / "manifest.json"
    body = read_document(where, "store")
    fingerprint = body.pop("fingerprint", None)
    manifest = checked(Manifest, body, where, "Restore it, or ingest anew.")
    if manifest.fingerprint != fingerprint:
        raise UserError(f"{where} does not match its fingerprint. Restore it, or ingest anew.")
    return manifest


def write_manifest(store: Location, manifest: Manifest) -> None:
    """Publish the recordings that `manifest` lists. Write their files first."""
    body = {"fingerprint": manifest.fingerprint, **manifest.model_dump(mode="json")}
    for entry in body["recordings"]:
        if entry["origin"] is None:
            del entry["origin"]
    write_document(store / "manifest.json", "store", body)


def write_night(store: Location, night: Night) -> Recording:
    """Write one recording's file, from any process, and return its entry for the manifest."""
    entry, content = encode_night(night, dropped={}, source={})
    (store / entry.file).write(content)
    return entry


def encode_night(
    night: Night, dropped: Mapping[str, int], source: Mapping[str, Any]
) -> tuple[Recording, pa.Buffer]:
    """A recording's entry for the manifest, and the content of its file."""
    signal = np.ascontiguousarray(night.signal, np.float32)
    epoch, stage = night.epoch.astype(np.int32), night.stage.astype(np.int8)
    samples = pa.FixedSizeListArray.from_arrays(pa.array(signal.reshape(-1)), EPOCH_SAMPLES)
    columns = {
        "subject": pa.repeat(night.subject, len(epoch)),
        "recording": pa.repeat(night.recording, len(epoch)),
        "epoch": epoch,
        "stage": stage,
        "signal": pa.FixedSizeListArray.from_arrays(samples, signal.shape[1]),
    }
    sink = pa.BufferOutputStream()
    pq.write_table(
        pa.table(columns, metadata={"raysleep-store": str(VERSIONS["store"])}),
        sink,
        compression="none",  # EEG in float32 hardly shrinks, and decoding would slow each search.
        use_dictionary=["subject", "recording"],
        write_statistics=["subject", "recording", "epoch", "stage"],
        row_group_size=256,
    )
    content = sink.getvalue()
    digest = hashlib.sha256()
    for array in (epoch, stage, signal, np.asarray([night.centre, night.scale], np.float32)):
        digest.update(array.data)
    # New content gets a new name, so the file that a manifest lists is never written over.
    name = f"{_file_name(night.recording)}-{digest.hexdigest()[:8]}"
    file = f"epochs/{_file_name(night.subject)}/{name}.parquet"
    codes, counts = np.unique(stage, return_counts=True)
    entry = Recording(
        subject=night.subject,
        recording=night.recording,
        file=file,
        epochs=len(epoch),
        stages={stage_name(code): int(count) for code, count in zip(codes, counts, strict=True)},
        centre=tuple(night.centre.tolist()),
        scale=tuple(night.scale.tolist()),
        digest=digest.hexdigest()[:32],
        size=content.size,
        checksum=zlib.crc32(content),
        dropped=dict(dropped),
        source=dict(source),
    )
    return entry, content


def read_night(store: Location, entry: Recording) -> Night:
    file = pq.ParquetFile(pa.BufferReader(_checked_bytes(store, entry)))
    table = file.read(["epoch", "stage"], use_threads=False)
    # So few rows at a time stay in the cache while Parquet's nesting is undone.
    batches = file.iter_batches(16, columns=["signal"], use_threads=False)
    samples = np.concatenate([batch[0].flatten().flatten().to_numpy() for batch in batches])
    return Night(
        entry.subject,
        entry.recording,
        table["epoch"].to_numpy(),
        table["stage"].to_numpy(),
        samples.reshape(len(table), -1, EPOCH_SAMPLES),
        np.array(entry.centre, np.float32),
        np.array(entry.scale, np.float32),
    )


def _checked_bytes(store: Location, entry: Recording) -> pa.Buffer:
    try:
        content = entry.locate(store).read_buffer()
    except OSError:
        raise _damaged(store, entry, "is missing or unreadable") from None
    if zlib.crc32(content) != entry.checksum:
        raise _damaged(store, entry, "has changed since it was written")
    return content


def _damaged(store: Location, entry: Recording, cause: str) -> UserError:
    return UserError(
        f"The store {entry.origin or store} is damaged: {entry.file} {cause}. "
        "Restore that file, or ingest into a new folder."
    )


def _file_name(name: str) -> str:
    """A name that is safe on every file system, and distinct even where case is ignored."""
    readable = re.sub(r"[^A-Za-z0-9_-]+", "_", name)[:60]
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"

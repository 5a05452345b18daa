"""What `manifest.json` says of a store."""

from typing import Annotated, Any

from pydantic import Field

from raysleep.io.locations import Location
from raysleep.settings import Settings, digest
from raysleep.stages import SAMPLE_RATE


class Preprocessing(Settings):
    """What was done to every recording of a store. A model repeats it on a new night."""

    sample_rate: int = SAMPLE_RATE
    band: tuple[float, float] | None = None
    trim_wake: float | None = None


class Recording(Settings):
    """One night's entry. `stages` counts epochs by stage name, `unscored` included."""

    subject: str
    recording: str
    file: Annotated[str, Field(pattern=r"^epochs/[\w-]+/[\w-]+\.parquet$")]
    epochs: int
    stages: dict[str, int]
    centre: tuple[float, ...]
    scale: tuple[float, ...]
    digest: str
    size: int
    checksum: int
    dropped: dict[str, int] = Field(default_factory=dict)
    source: dict[str, Any] = Field(default_factory=dict)
    origin: str | None = None
    """In a combined store, the store that holds `file`. Elsewhere None, and not written."""

    def locate(self, store: Location) -> Location:
        """This recording's file."""
        return (Location(self.origin) if self.origin else store) / self.file

    @property
    def scored(self) -> int:
        return self.epochs - self.stages.get("unscored", 0)


class Manifest(Settings):
    channels: tuple[str, ...]
    preprocessing: Preprocessing = Preprocessing()
    simulated: bool = False
    recordings: tuple[Recording, ...] = ()

    @property
    def screened(self) -> bool:
        """Whether what is not EEG was left out. A store keeps the rule that it began with."""
        return all(entry.source.get("screened") for entry in self.recordings)

    @property
    def fingerprint(self) -> str:
        """A hash of the content alone: equal for equal epochs, wherever and whenever stored."""
        nights = sorted((entry.subject, entry.recording, entry.digest) for entry in self.recordings)
        return digest([self.channels, nights], 16)

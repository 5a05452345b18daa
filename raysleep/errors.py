"""The exceptions that reach a user, and help with wording them."""

import difflib
from collections.abc import Iterable


class UserError(Exception):
    """A mistake that the user can fix. The message names the file or key, cause and fix.

    The command line prints it without a traceback and exits with status 2.
    """


class Outage(UserError):
    """A service has failed the work. The command adds how to go on, which only it knows."""


class StagingWarning(UserWarning):
    """A reason to doubt a night's stages. The command line prints it as a note."""


class LeftOutWarning(StagingWarning):
    """One of several recordings could not be read. The command line then exits with status 2."""


class TrainingFailure(Exception):
    """Training failed in a way that starting it again would not fix.

    The command line prints it without a traceback and exits with status 1.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> UserError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    options = sorted(known)
    folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean '{folded[nearest[0]]}'?" if nearest else ""
    listing = f"Choose from: {', '.join(options)}." if options else "There are none."
    return UserError(f"Unknown {kind} '{name}'.{hint} {listing}")

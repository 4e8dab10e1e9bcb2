"""The one family of errors and warnings, and the wording that their messages share."""

import difflib
import warnings
from collections.abc import Iterable


class RecdemandError(Exception):
    """Anything that recdemand refuses or cannot do. The message names the cause and the remedy."""


class InputError(RecdemandError):
    """A file, frame, formula or setting cannot be used as it is."""


class EstimationError(RecdemandError):
    """The data do not identify the model, or the solver found no optimum."""


class DownloadError(RecdemandError):
    """A file could not be fetched whole."""


class RecdemandWarning(UserWarning):
    """The result stands, but the user should know something before relying on it."""


def warn(message: str) -> None:
    """Issue a RecdemandWarning at the line that called the library."""
    warnings.warn(message, RecdemandWarning, stacklevel=3)


def listing(items: Iterable[object], most: int = 20) -> str:
    """Join items for a message, and count those beyond the first `most`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def hint(name: object, choices: Iterable[object]) -> str:
    """A sentence that offers the choice nearest to a mistyped name, or else lists the choices."""
    spelled = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), spelled, n=1)
    if nearest:
        return f"Did you mean '{spelled[nearest[0]]}'?"
    return f"The choices are: {listing(spelled.values())}."

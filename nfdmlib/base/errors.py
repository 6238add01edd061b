"""The warning and the errors that the whole library shares."""

import inspect
import warnings


class AccuracyWarning(UserWarning):
    """A result is less accurate than it looks. The message names the remedy.

    >>> import warnings
    >>> t = np.linspace(-2, 2, 64)  # too short for this pulse
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     spectrum = nl.nft(1 / np.cosh(t), t)
    >>> print(str(caught[0].message).partition(":")[0])
    q is cut by its window
    """

    __module__ = "nfdmlib"


class TooStrong(ValueError):
    """A signal is too strong: no waveform has its spectrum, or the numerics cannot follow it.

    A search passes such a point by. Any other error, such as a mistake in a user's scheme, ends it.
    """


class OutOfMemory(ValueError, MemoryError):
    """The arguments ask for more memory than there is. The message names the remedy."""


def warn(message: str) -> None:
    """Issue an AccuracyWarning, at the line that called the library."""
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("nfdmlib."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, AccuracyWarning, stacklevel=level)

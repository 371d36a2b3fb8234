"""Follow playing through sheet music. The names here are the library's whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.note import Note, PlayedNote
from coda_runtime.position import Position

if TYPE_CHECKING:
    from coda_runtime.following.follower import Follower
    from coda_runtime.following.score import Score

__version__ = "0.3.0"
__all__ = ["CodaError", "CodaWarning", "Follower", "Note", "PlayedNote", "Position", "Score"]


def __getattr__(name: str) -> Any:
    """These two load OpenCV, which the process that decodes audio on macOS must not."""
    if name in ("Follower", "Score"):
        return getattr(import_module(f"coda_runtime.following.{name.lower()}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

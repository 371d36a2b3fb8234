"""Follow piano playing through sheet music. The names here are the library's whole public interface."""

from coda_runtime.errors import CodaError, CodaWarning
from coda_runtime.following.follower import Follower
from coda_runtime.following.score import Score
from coda_runtime.position import Position

__all__ = ["CodaError", "CodaWarning", "Follower", "Position", "Score"]

"""Finding a page's layout from its pixels: staves, then systems, then bars."""

from coda_runtime.score.finder.staves import find_staves
from coda_runtime.score.finder.systems import find_systems

__all__ = ["find_staves", "find_systems"]

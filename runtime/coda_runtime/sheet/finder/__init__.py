"""Finding a page's layout from its pixels: panels, then staves, then systems, then bars."""

from coda_runtime.sheet.finder.panels import Panel, find_panels
from coda_runtime.sheet.finder.staves import find_staves
from coda_runtime.sheet.finder.systems import find_systems
from coda_runtime.sheet.finder.unwarp import unwarp
from coda_runtime.sheet.finder.upright import turn_upright

__all__ = ["Panel", "find_panels", "find_staves", "find_systems", "turn_upright", "unwarp"]

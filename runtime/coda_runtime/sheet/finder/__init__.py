"""Finding a page's layout: panels, the network's maps of each, and from those staves, systems and bars."""

from coda_runtime.sheet.finder.network import Mapper, shared_mapper
from coda_runtime.sheet.finder.systems import find_systems
from coda_runtime.sheet.finder.tablature import tablature_alone
from coda_runtime.sheet.finder.unwarp import unwarp
from coda_runtime.sheet.finder.upright import MappedPage, map_upright

__all__ = [
    "MappedPage",
    "Mapper",
    "find_systems",
    "map_upright",
    "shared_mapper",
    "tablature_alone",
    "unwarp",
]

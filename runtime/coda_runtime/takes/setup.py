"""What all takes of one run have in common."""

from dataclasses import dataclass, field

from coda_runtime.outputs.destinations import Destinations
from coda_runtime.rendition import Rendition
from coda_runtime.takes.reporter import Reporter


@dataclass(frozen=True)
class Setup:
    destinations: Destinations
    reporter: Reporter
    break_mode: bool = True
    stated: Rendition = field(default_factory=Rendition)
    offline: bool = False

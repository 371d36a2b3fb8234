"""How a take was played, in words: which staves, at which pitch, and from when."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace

from coda_runtime.rendition import Rendition

LEAST_SECONDS = 3  # in all, for a way of playing to be reported

Changes = Sequence[tuple[float, str]]  # seconds and words, which are empty for playing as printed


class RenditionLog:
    def __init__(self, staves: int) -> None:
        self._staves, self._seconds = staves, 0.0
        self._heard = self._known = Rendition()
        self.changes = [(0.0, "")]

    def note(self, seconds: float, rendition: Rendition) -> bool:
        """Returns whether the words changed. What is in doubt stays as it was."""
        before, self._heard, self._seconds = self._heard, rendition, seconds
        if rendition == before:
            return False
        known = {name: value for name, value in asdict(rendition).items() if value is not None}
        self._known = replace(self._known, **known)
        if (words := self._known.describe(self._staves)) == self.changes[-1][1]:
            return False
        self.changes.append((seconds, words))
        return True

    def lines(self) -> list[str]:
        """The longest first."""
        lasted: Counter[str] = Counter()
        ends = [*(start for start, _ in self.changes[1:]), self._seconds]
        for (start, words), end in zip(self.changes, ends, strict=True):
            lasted[words] += round(end - start)
        return [
            f"Heard for {seconds} s: {words}"
            for words, seconds in lasted.most_common()
            if words and seconds >= LEAST_SECONDS
        ]

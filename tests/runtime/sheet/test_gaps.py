import pytest

from coda_runtime.sheet.gaps import missing_systems
from coda_runtime.sheet.layout import Box, System

FULL = [
    System(page, Box(0.1, 0.1 + row / 5, 0.9, 0.25 + row / 5), ())
    for page in (1, 2, 3, 4)
    for row in range(4)
]


@pytest.mark.parametrize(
    "missing", [range(0), range(1, 2), range(3, 4), range(4, 5), range(4, 8), range(3, 10)]
)
def test_the_room_that_missing_systems_leave_is_counted(missing):
    gaps = missing_systems([system for index, system in enumerate(FULL) if index not in missing])
    assert gaps.sum() == pytest.approx(len(missing)) == gaps[missing.start - 1]

"""The whole library as one zip archive, and such an archive merged into another library."""

import json
import shutil
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from coda_runtime.errors import CodaError, file_error
from coda_runtime.files.archives import check_unpacked, open_archive, read_json_entry
from coda_runtime.files.reading import check_version
from coda_runtime.files.settings import read_settings
from coda_runtime.files.writing import replacing
from coda_runtime.following.read_score import load_read_score
from coda_runtime.sheet.sources.msmd import DAMAGE
from coda_runtime.stand.library.library import Library, NotFound
from coda_runtime.stand.library.records import Device, Entry, KeptTake, Setlist, Staged
from coda_runtime.stand.library.store import KINDS, VERSION
from coda_runtime.stand.library.upgrade import from_version_1

INDEX = "library.json"
ALLOWANCE = 256 * 2**20  # bytes that any export may unpack to
EXPORTED = {kind: name for kind, name in KINDS.items() if kind not in (Device, Staged)}  # of one computer
# What may have been changed on either side. The first field is the name.
EDITABLE: dict[type, tuple[str, ...]] = {Entry: ("title",), Setlist: ("name", "items"), KeptTake: ("name",)}


@dataclass(frozen=True)
class Merged:
    scores: int  # that were new
    updated: list[str]  # the names of all that the export had in a later state
    kept: list[str]  # and of all that it had in an earlier one


def export_library(library: Library, path: Path) -> list[str]:
    """Returns the names of the scores and takes that were left out, since their files are missing."""
    records = library.store.all_of(EXPORTED)
    missing = [each for each in records if not all(file.is_file() for file in _files(library, each))]
    gone = {each.id for each in missing}
    records = [each for each in records if each.id not in gone and getattr(each, "score", "") not in gone]
    index: dict[str, list[Any]] = {name: [] for name in EXPORTED.values()}
    for record in records:
        index[EXPORTED[type(record)]].append(asdict(record))
    with (
        replacing(path, keep=False) as draft,
        zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive,
    ):
        archive.writestr(INDEX, json.dumps({"version": VERSION} | index), zipfile.ZIP_DEFLATED)
        for file in (file for record in records for file in _files(library, record)):
            archive.write(file, file.relative_to(library.folder).as_posix())
    return list(map(_name, missing))


def import_library(library: Library, path: Path) -> int:
    """Returns how many scores were new."""
    return merge_export(library, path).scores


def merge_export(library: Library, path: Path) -> Merged:
    """Of a title or a setlist that both have, the later state is kept. A bad archive adds nothing."""
    written: list[Path] = []
    try:
        with open_archive(path) as archive:
            check_unpacked(path, archive.infolist(), ALLOWANCE, "an export of this size")
            if sum(each.file_size for each in archive.infolist()) > shutil.disk_usage(library.folder).free:
                raise file_error(path, "holds more than there is room for on this disk")
            root = _root(archive)
            records = _records(read_json_entry(archive, root + INDEX, path), path)
            new = [record for record in records if not library.store.get(type(record), record.id)]
            # Names come from the checked ids, and never from the archive.
            for file in (file for record in new for file in _files(library, record)):
                written.append(file)
                _unpack(archive, root + file.relative_to(library.folder).as_posix(), file, path)
        with library.store.transaction():
            for record in new:
                (library.put_with_score if hasattr(record, "score") else library.store.put)(record)
            return Merged(sum(isinstance(record, Entry) for record in new), *_reconcile(library, records))
    except (*DAMAGE, LookupError, CodaError) as error:
        for file in written:
            file.unlink(missing_ok=True)
        if isinstance(error, CodaError) and not isinstance(error, NotFound):
            raise
        raise file_error(path, "is not a whole export of a library: export it again") from error


def _root(archive: zipfile.ZipFile) -> str:
    """An export that was unpacked and packed again lies within a folder."""
    indices = (name for name in archive.namelist() if name.rpartition("/")[2] == INDEX)
    return min(indices, key=len, default=INDEX).removesuffix(INDEX)


def _records(index: Any, export: Path) -> list[Any]:
    check_version(export, index["version"], VERSION)
    records: list[Any] = [
        read_settings(kind, each, export) for kind, name in EXPORTED.items() for each in index[name]
    ]
    return list(from_version_1(records)) if index["version"] == 1 else records


def _unpack(archive: zipfile.ZipFile, name: str, file: Path, export: Path) -> None:
    if file.suffix == ".json":
        dict(read_json_entry(archive, name, export))
    with archive.open(name) as source, replacing(file, keep=False) as draft, draft.open("wb") as target:
        shutil.copyfileobj(source, target)
    if file.suffix == ".coda":
        try:
            load_read_score(file)
        except CodaError as error:
            cause = str(error).removeprefix(f"{file}: ")
            raise file_error(export, f"one of its scores is refused: {cause}") from error


def _reconcile(library: Library, records: list[Any]) -> tuple[list[str], list[str]]:
    updated, kept = [], []
    for theirs in (each for each in records if type(each) in EDITABLE):
        ours: Any = library.store.get(type(theirs), theirs.id)
        edited = replace(ours, **{field: getattr(theirs, field) for field in EDITABLE[type(theirs)]})
        if edited != ours and theirs.changed >= ours.changed:
            library.store.put(replace(edited, changed=theirs.changed))
            updated.append(_name(theirs))
        elif edited != ours:
            kept.append(_name(ours))
    return updated, kept


def _name(record: object) -> str:
    return f"“{getattr(record, EDITABLE[type(record)][0])}”"


def _files(library: Library, record: object) -> tuple[Path, ...]:
    if isinstance(record, Entry):
        return (library.score_file(record.id),)
    return library.take_files(record.id) if isinstance(record, KeptTake) else ()

"""The whole library as one zip archive, and such an archive merged into another library."""

import json
import shutil
import zipfile
from dataclasses import asdict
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
from coda_runtime.stand.library.records import Device, Entry, KeptTake, Staged
from coda_runtime.stand.library.store import KINDS, VERSION

INDEX = "library.json"
ALLOWANCE = 256 * 2**20  # bytes that any export may unpack to
EXPORTED = {kind: name for kind, name in KINDS.items() if kind not in (Device, Staged)}  # of one computer


def export_library(library: Library, path: Path) -> None:
    with library.store.transaction(writes=False):
        records: dict[str, list[Any]] = {name: library.store.all(kind) for kind, name in EXPORTED.items()}
    with (
        replacing(path, keep=False) as draft,
        zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive,
    ):
        index = {"version": VERSION} | {name: list(map(asdict, own)) for name, own in records.items()}
        archive.writestr(INDEX, json.dumps(index), zipfile.ZIP_DEFLATED)
        for file in (file for own in records.values() for record in own for file in _files(library, record)):
            archive.write(file, file.relative_to(library.folder).as_posix())


def import_library(library: Library, path: Path) -> int:
    """Returns how many scores were new. What is here already stays as it is. A bad archive adds nothing."""
    written: list[Path] = []
    try:
        with open_archive(path) as archive:
            check_unpacked(path, archive.infolist(), ALLOWANCE, "an export of this size")
            if sum(each.file_size for each in archive.infolist()) > shutil.disk_usage(library.folder).free:
                raise file_error(path, "holds more than there is room for on this disk")
            index = read_json_entry(archive, INDEX, path)
            check_version(path, index["version"], VERSION)
            records: list[Any] = [
                read_settings(kind, each, path) for kind, name in EXPORTED.items() for each in index[name]
            ]
            new = [record for record in records if not library.store.get(type(record), record.id)]
            # Names come from the checked ids, and never from the archive.
            for file in (file for record in new for file in _files(library, record)):
                name = file.relative_to(library.folder).as_posix()
                if file.suffix == ".json":
                    dict(read_json_entry(archive, name, path))
                with (
                    archive.open(name) as source,
                    replacing(file, keep=False) as draft,
                    draft.open("wb") as target,
                ):
                    shutil.copyfileobj(source, target)
                written.append(file)
                if file.suffix == ".coda":
                    _check_score(file, path)
        with library.store.transaction():
            for record in new:
                (library.put_with_score if hasattr(record, "score") else library.store.put)(record)
    except (*DAMAGE, LookupError, CodaError) as error:
        for file in written:
            file.unlink(missing_ok=True)
        if isinstance(error, CodaError) and not isinstance(error, NotFound):
            raise
        raise file_error(path, "is not a whole export of a library: export it again") from error
    return sum(isinstance(record, Entry) for record in new)


def _check_score(file: Path, export: Path) -> None:
    try:
        load_read_score(file)
    except CodaError as error:
        raise file_error(
            export, f"one of its scores is refused: {str(error).removeprefix(f'{file}: ')}"
        ) from error


def _files(library: Library, record: object) -> tuple[Path, ...]:
    if isinstance(record, Entry):
        return (library.score_file(record.id),)
    return library.take_files(record.id) if isinstance(record, KeptTake) else ()

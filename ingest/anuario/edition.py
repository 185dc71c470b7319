"""The tables of one edition, in a zip, in a folder or at a web address, by river basin district."""

import contextlib
import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO
from urllib.parse import unquote, urlsplit

import numpy as np

from caudal.errors import CaudalError
from caudal.text import Message
from ingest.anuario.cache import cached_download
from ingest.limits import ARCHIVE_BYTES, ARCHIVE_UNPACKED_BYTES, TABLE_BYTES, check_size
from ingest.tables.grid import Grid, decode, encoding_marked
from ingest.tables.numbers import Cells, read_numbers
from ingest.tables.words import fold
from ingest.tables.workbooks import unpacking
from ingest.web import Client, host_of, is_url

TABLES = ("embalse", "estaf", "estev", "evap", "mensual_e", "mensual_a", "afliqe", "afliq")
LONGEST_LINE = 10_000
_CURE = Message("anuario.check", "check that it is the Anuario de Aforos")


@dataclass(frozen=True, eq=False)
class Rows:
    """Some rows of a table, by the names in its header."""

    grid: Grid
    header: Sequence[str]

    def __len__(self) -> int:
        return len(self.grid.rows)

    def texts(self, name: str, *, optional: bool = False) -> list[str]:
        if name in self.header:
            return self.grid.column(self.header.index(name))
        if optional or not len(self):
            return [""] * len(self)
        raise self.grid.error(
            Message("anuario.no_column", "the table has no column {column}; {cure}", column=name, cure=_CURE)
        )

    def numbers(self, name: str, *, optional: bool = False) -> np.ndarray:
        texts = self.texts(name, optional=optional)
        # The Anuario has decimal points; a table that went through a spreadsheet may have commas.
        decimal = None if any("," in text for text in texts) else "."
        return read_numbers([Cells(name, texts)], self.grid, decimal, ())[0][0]


@dataclass(frozen=True, eq=False)
class District:
    """``open_table`` gives a table's bytes by its name, or ``None`` if the district lacks it."""

    name: str
    open_table: Callable[[str], IO[bytes] | None]

    def rows(self, table: str, key: str | None = None, value: str = "") -> Rows:
        """A whole table, or only the rows with that value in column ``key``. The rest is never held in memory."""
        name = f"{self.name}/{table}.csv"
        grid = Grid(name, [], [], ";")
        if (file := self.open_table(table)) is None:
            return Rows(grid, [])
        with file, unpacking(name):
            lines = ((number, line) for number, line in enumerate(_lines(file), 1) if line.strip(" ;,\t\r\n"))
            _, first = next(lines, (0, ""))
            separator = max(";,\t", key=first.count)
            header = [fold(cell) for cell in _cells(first, separator)]
            if len(header) < 2 or (key and key not in header):
                raise grid.error(
                    Message("anuario.no_header", "the first line is not the header of this table; {cure}", cure=_CURE)
                )
            rows, numbers, size = [], [], 0
            for number, line in lines:
                is_last = line[-1] != "\n"
                if value not in line and not is_last:
                    continue
                row = _cells(line, separator)
                if (is_last and len(row) < len(header)) or len(line) >= LONGEST_LINE:
                    raise grid.error(
                        Message("anuario.cut", "the table is cut short or damaged; fetch it again"), number
                    )
                if key is None or [cell.strip() for cell in row[header.index(key) :][:1]] == [value]:
                    if any(cell.strip() for cell in row[len(header) :]) and key:
                        raise grid.error(
                            Message("anuario.long_row", "the row has more cells than the header; {cure}", cure=_CURE),
                            number,
                        )
                    rows.append(row)
                    numbers.append(number)
                    size += len(line)
                    check_size(name, size, TABLE_BYTES, _CURE)
        return Rows(Grid(name, rows, numbers, separator), header)


def _lines(file: IO[bytes]) -> Iterator[str]:
    opening = file.read(1 << 16)
    file.seek(0)
    encoding = encoding_marked(opening) or decode(opening[: opening.rfind(b"\n") + 1], "the table")[1]
    with io.TextIOWrapper(file, encoding, "replace") as text:
        yield text.readline(LONGEST_LINE).removeprefix("\ufeff")
        yield from iter(partial(text.readline, LONGEST_LINE), "")


def _cells(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    return next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)


@dataclass(frozen=True, eq=False)
class Edition:
    """``files`` are the local files behind the districts: when none has changed, neither has the edition."""

    districts: Sequence[District]
    files: list[Path] = field(default_factory=list)
    notes: Sequence[str] = ()

    @property
    def signature(self) -> list[str]:
        return [f"{(status := file.stat()).st_size}:{status.st_mtime_ns}" for file in self.files]


@contextlib.contextmanager
def open_edition(
    location: str, client: Client, cache_folder: Path, tables: Sequence[str] = TABLES
) -> Iterator[Edition]:
    """``location`` is a zip or a folder, on disk or on the web. From a web folder, only ``tables`` are fetched."""
    path, name = Path(location), Path(location).name
    notes = []
    if is_url(location):
        name = unquote(PurePosixPath(urlsplit(location).path).name)
        if (urlsplit(location).hostname or "").endswith(".cedex.es"):
            client.allow_old_ciphers(location)
        if not name.lower().endswith(".zip"):
            yield _web_folder(location, name, client, cache_folder / "anuario", tables)
            return
        if (copy := cached_download(client, location, cache_folder / "anuario", zipfile.is_zipfile)) is None:
            raise CaudalError(
                Message(
                    "anuario.gone",
                    "{host} has no {name}; set location to the address of the current edition",
                    host=host_of(location),
                    name=name,
                )
            )
        path, notes = copy.path, [copy.note] if copy.note else []
    elif path.is_dir():
        yield _folder(path)
        return
    check_size(name, path.stat().st_size, ARCHIVE_BYTES, _CURE)
    if not zipfile.is_zipfile(path):
        raise CaudalError(
            Message(
                "anuario.not_zip",
                "{name} is not a whole zip; give the Anuario's zip, or the folder that holds its tables",
                name=name,
            )
        )
    with unpacking(name):
        archive = zipfile.ZipFile(path)
    with archive:
        check_size(
            Message("anuario.unpacked", "{name}, unpacked,", name=name),
            sum(member.file_size for member in archive.infolist()),
            ARCHIVE_UNPACKED_BYTES,
            _CURE,
        )
        members = {_member_path(member): partial(archive.open, member) for member in archive.infolist()}
        yield Edition(_districts(members, name), [path], notes)


def _member_path(member: zipfile.ZipInfo) -> PurePosixPath:
    """Some archivers write UTF-8 names without saying so."""
    with contextlib.suppress(UnicodeError):
        return PurePosixPath(member.filename.encode("cp437").decode().replace("\\", "/"))
    return PurePosixPath(member.filename.replace("\\", "/"))


def _folder(path: Path) -> Edition:
    files = sorted(file for depth in ("*", "*/*", "*/*/*") for file in path.glob(depth) if _table_name(file.name))
    for file in files:
        check_size(file.name, file.stat().st_size, ARCHIVE_UNPACKED_BYTES, _CURE)
    members = {PurePosixPath(file.resolve().as_posix()): partial(_open_file, file) for file in files}
    return Edition(_districts(members, str(path)), files)


def _web_folder(url: str, name: str, client: Client, folder: Path, tables: Sequence[str]) -> Edition:
    found = {table: cached_download(client, f"{url.rstrip('/')}/{table}.csv", folder, _is_table) for table in tables}
    copies = {PurePosixPath(name, f"{table}.csv"): copy for table, copy in found.items() if copy}
    members = {member: partial(_open_file, copy.path) for member, copy in copies.items()}
    notes = [copy.note for copy in copies.values() if copy.note]
    districts = _districts(members, f"{host_of(url)}/…/{name}")
    return Edition(districts, [copy.path for copy in copies.values()], notes[:1])


def _open_file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _is_table(path: Path) -> bool:
    """It opens with one of the Anuario's headers, and its last row has as many cells."""
    with path.open("rb") as file:
        header = file.readline(LONGEST_LINE)
        file.seek(max(path.stat().st_size - LONGEST_LINE, 0))
        last = file.read().strip().rpartition(b"\n")[2]
    return header.lower().startswith((b"ref_", b"indroea")) and last.count(b";") >= header.count(b";")


def _table_name(file_name: str) -> str | None:
    stem, _, suffix = file_name.lower().rpartition(".")
    return stem if suffix == "csv" and stem in TABLES else None


def _districts(members: Mapping[PurePosixPath, Callable[[], IO[bytes]]], name: str) -> list[District]:
    folders: dict[PurePosixPath, dict[str, Callable[[], IO[bytes]]]] = {}
    for path, opener in members.items():
        if table := _table_name(path.name):
            folders.setdefault(path.parent, {})[table] = opener
    if not any({"embalse", "estaf"} & set(tables) for tables in folders.values()):
        raise CaudalError(
            Message(
                "anuario.no_tables",
                "{name} has no embalse.csv or estaf.csv; give the Anuario's zip, or the folder of its tables",
                name=name,
            )
        )
    return [
        District(folder.name or Path(name).stem, partial(_open, tables)) for folder, tables in sorted(folders.items())
    ]


def _open(tables: Mapping[str, Callable[[], IO[bytes]]], table: str) -> IO[bytes] | None:
    with unpacking(f"{table}.csv"):
        return tables[table]() if table in tables else None

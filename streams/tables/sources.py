"""From the paths that a user gives to the files inside them: folders, archives and pipes."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, Literal

from streams.errors import UserError

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_NESTING = 4
MAX_WHOLE_BYTES = 250_000_000  # of a workbook, an XML file or a JSON array
_MAX_WORKBOOK_BYTES = 1_000_000_000  # unpacked


@dataclass(frozen=True, slots=True)
class Source:
    """One file, which can be opened any number of times. Its format is known by content, not by name."""

    name: str
    opener: _Opener
    format: Literal["text", "parquet", "workbook"] = "text"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
            raise UserError(f"Cannot read {self.name}: {cause}") from error

    def whole(self) -> bytes:
        with self.open() as stream:
            content = stream.read(MAX_WHOLE_BYTES + 1)
        if len(content) > MAX_WHOLE_BYTES:
            raise _too_large(self, MAX_WHOLE_BYTES)
        return content


def _too_large(source: Source, limit: int) -> UserError:
    return UserError(
        f"{source.name} unpacks to over {limit / 1e6:,g} MB, the limit for a format that is read whole. "
        "Save it as CSV, JSON Lines or Parquet, which may be of any size."
    )


def files_in(path: Path) -> list[Path]:
    """The file itself, or the visible files at any depth of a folder."""
    if not path.exists():
        raise UserError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    visible = (file for file in path.rglob("*") if file.is_file() and _is_visible(file.relative_to(path)))
    return sorted(file for file in visible if not _is_our_prices(file))


def sources_in(files: Iterable[Path]) -> Iterator[Source]:
    for file in files:
        source = Source(str(file), partial(_opened, file))
        yield from _unpack(source if file.is_file() else _copy_pipe(source), depth=0)


def _opened(file: Path) -> IO[bytes]:
    return file.open("rb")


def _is_our_prices(file: Path) -> bool:
    """What an earlier `fit --price` wrote in the folder would pass for trades."""
    return (
        file.stem == "prices"
        and file.with_stem("spreads").exists()
        and file.with_name("summary.json").exists()
    )


def _is_visible(path: PurePath) -> bool:
    return not any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)


def _copy_pipe(source: Source) -> Source:
    copy = tempfile.NamedTemporaryFile(prefix="spreadstream-")  # noqa: SIM115 (it lasts as long as the opener)
    with source.open() as stream:
        shutil.copyfileobj(stream, copy)
    copy.flush()
    return Source(source.name, lambda: _opened(Path(copy.name)))


def _unpack(source: Source, depth: int) -> Iterator[Source]:
    if depth > _MAX_NESTING:
        raise UserError(f"{source.name} holds archives within archives; unpack it first.")
    with source.open() as stream:
        magic = stream.read(262)
    decompress = next((opener for mark, opener in _COMPRESSIONS.items() if magic.startswith(mark)), None)
    if decompress is not None:
        yield from _unpack(Source(source.name, partial(_decompressed, source, decompress)), depth + 1)
    elif magic.startswith(b"PK\x03\x04"):
        yield from _unzip(source, depth)
    elif magic.startswith(b"PAR1"):
        yield Source(source.name, source.opener, "parquet")
    elif magic.startswith(b"\xd0\xcf\x11\xe0"):
        yield Source(source.name, source.opener, "workbook")
    elif magic[257:] == b"ustar":
        raise UserError(f"{source.name} is a tar archive; unpack it and give the folder.")
    else:
        yield source


def _unzip(source: Source, depth: int) -> Iterator[Source]:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = sorted(member.filename for member in archive.infolist() if not member.is_dir())
        unpacked = sum(member.file_size for member in archive.infolist())
    if _WORKBOOK_PARTS.intersection(members):
        if unpacked > _MAX_WORKBOOK_BYTES:
            raise _too_large(source, _MAX_WORKBOOK_BYTES)
        yield Source(source.name, source.opener, "workbook")
        return
    for member in members:
        if _is_visible(PurePath(member)):
            yield from _unpack(Source(f"{source.name}/{member}", partial(_member, source, member)), depth + 1)


@contextmanager
def _decompressed(source: Source, decompress: Callable[..., Any]) -> Iterator[IO[bytes]]:
    with source.opener() as packed, decompress(packed, "rb") as stream:
        yield stream


@contextmanager
def _member(source: Source, name: str) -> Iterator[IO[bytes]]:
    with source.opener() as packed, zipfile.ZipFile(packed) as archive:
        try:
            stream = archive.open(name)
        except RuntimeError as error:  # a password, or a compression that zipfile lacks
            raise UserError(f"Cannot read {source.name}: {error}. Unpack it first.") from error
        with stream:
            yield stream

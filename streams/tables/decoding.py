"""Text in any encoding, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress

from streams.errors import UserError
from streams.tables.sources import Source

BLOCK_BYTES = 2**24
MAX_LINE_BYTES = 1_000_000
UNDECODED = "\ufffe"  # a noncharacter, which stands for a byte that only the code page could explain
_FIRST_BLOCK_BYTES = 2**18  # small, since the header and the formats are settled from it

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", re.IGNORECASE)
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
# Accented letters and marks on which the Western and Central European Windows code pages agree.
_LETTERS = frozenset("ÁÂÄÇÉËÍÎÓÔÖÚÜÝßáâäçéëíîóôöúüý")
_MARKS = frozenset("€‘’“”–—™\xa0§©®°")


class Text:
    """A text file. A byte-order mark decides its encoding, then valid UTF-8, then what is stated."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self.source = source
        self.guessed = False  # whether a block so far was not UTF-8 and had no stated encoding
        with source.open() as stream:
            head = stream.read(_FIRST_BLOCK_BYTES)
        # A stated encoding is for the files that need one; another file of the run may be UTF-8.
        if encoding is not None and encoding.startswith("utf") and b"\0" not in head:
            encoding = None
        self._encoding = _marked_encoding(head) or _declared_encoding(head) or encoding
        self._transcoded = self._encoding is not None and "\n".encode(self._encoding) != b"\n"
        sample = head.decode(self._encoding or "utf-8", errors="replace")
        self._ends_in_returns = sample.count("\r") > 2 * sample.count("\n")
        self.start = "".join(sample[:2000].split()).lstrip("\ufeff")  # enough to tell the format by

    def blocks(self) -> Iterator[bytes]:
        """Each block ends with a line feed."""
        rest, before = b"", 0
        for chunk in self._chunks():
            if (start := _long_line(chunk, len(rest))) is not None:
                raise self._too_long(before + start)
            if end := chunk.rfind(b"\n") + 1:
                yield self._as_utf8(b"".join((rest, memoryview(chunk)[:end])))
                rest = b""
            rest += chunk[end:]
            before += len(chunk)
        if rest:
            yield self._as_utf8(rest + b"\n")

    def whole(self) -> bytes:
        """For a format in which lines mean nothing, and may be of any length."""
        content = self.source.whole()
        if self._transcoded:
            content = content.decode(str(self._encoding), errors="replace").encode()
        return self._as_utf8(content.removeprefix(codecs.BOM_UTF8))

    def _chunks(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")(errors="replace")
        with self.source.open() as stream:
            size, mark = min(_FIRST_BLOCK_BYTES, BLOCK_BYTES), codecs.BOM_UTF8
            while chunk := stream.read(size):
                try:
                    chunk = decoder.decode(chunk).encode() if self._transcoded else chunk
                except UnicodeError as error:
                    raise self._wrong_encoding() from error
                if self._ends_in_returns:
                    chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                yield chunk.removeprefix(mark)
                size, mark = BLOCK_BYTES, b""

    def _too_long(self, start: int) -> UserError:
        line = 1
        for chunk in self._chunks():
            line += chunk.count(b"\n", 0, start)
            if (start := start - len(chunk)) <= 0:
                break
        return UserError(
            f"{self.source.name}, line {line} is longer than the limit of {MAX_LINE_BYTES:,} bytes. "
            "A table has a line for each row; were its line ends lost?"
        )

    def _as_utf8(self, block: bytes) -> bytes:
        if block.isascii():
            return block
        try:
            block.decode()
        except UnicodeDecodeError:
            if self._encoding not in (None, "utf-8"):
                try:
                    return block.decode(str(self._encoding)).encode()
                except UnicodeError as error:
                    raise self._wrong_encoding() from error
            self.guessed = True
            return _STRAY_BYTES.sub(_as_windows_latin, block.decode(errors="surrogateescape")).encode()
        return block

    def _wrong_encoding(self) -> UserError:
        return UserError(
            f"{self.source.name} is not {self._encoding} text; name its encoding with --encoding."
        )


def _long_line(chunk: bytes, begun: int) -> int | None:
    """Where the first line past the limit starts. `begun` bytes of the first line came before `chunk`."""
    start = -begun
    while start + MAX_LINE_BYTES < len(chunk):
        end = chunk.rfind(b"\n", max(start, 0), start + MAX_LINE_BYTES + 1)
        if end < 0:
            return start
        start = end + 1
    return None


def _declared_encoding(head: bytes) -> str | None:
    """A declaration that could be read as ASCII is believed only if it names an encoding that agrees."""
    if declared := _XML_ENCODING.match(head):
        with suppress(LookupError, ValueError):
            if "<?xml".encode(name := declared[1].decode()) == b"<?xml":
                return codecs.lookup(name).name
    return None


def _marked_encoding(head: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    # In UTF-16, every other byte of Latin text is zero.
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return None


def _as_windows_latin(stray: re.Match[str]) -> str:
    """An accent within a Latin word, or a common mark, reads one way. Anything else needs the code page."""
    text = stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
    beside = stray.string[max(stray.start() - 1, 0) : stray.start()]
    beside += stray.string[stray.end() : stray.end() + 1]
    known = _LETTERS | _MARKS if any(letter.isalpha() for letter in beside) else _MARKS
    return text if len(text) <= 2 and known.issuperset(text) else UNDECODED * len(text)

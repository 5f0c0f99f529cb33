"""Text from a path, whatever its compression and encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import BinaryIO, cast

from epirisk._checks import brief
from epirisk._errors import InputError
from epirisk._files import StrPath, as_path
from epirisk.data._words import option

MAX_BYTES = 4 * 10**9
MAX_LINES = 100 * 10**6
MAX_LINE_LENGTH = 4 * 10**6

_BLOCK = 1 << 20
_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = (
    *("cp1252", "cp932", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "gb18030", "cp949", "cp950", "euc_jp", "cp850", "mac_roman"),
)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"BZh91AY": "a bzip2 archive; unpack it first",
}
_STRAY_BYTES = "epirisk.stray_bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Read the odd byte in a UTF-8 file as Windows would have typed it."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


@contextmanager
def open_bytes(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file, unpacking gzip. Failures to read it become ``InputError``."""
    file = as_path("the file", path)
    try:
        if not file.is_file():
            cause = "is not an ordinary file" if file.exists() else "does not exist"
            raise InputError(f"{path} {cause}")
        _check_size(path, file.stat().st_size, 0)
        with file.open("rb") as raw:
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            yield cast(BinaryIO, gzip.GzipFile(fileobj=raw)) if packed else raw
    except (gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"{path} is a damaged or incomplete gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


def _check_size(path: StrPath, size: int, lines: int) -> None:
    if size > MAX_BYTES or lines > MAX_LINES:
        raise InputError(
            f"{path} is beyond the limit of {MAX_BYTES / 1e9:g} GB or {MAX_LINES:,} lines of "
            "text; cut it down to the rows you need"
        )


def _declared(path: StrPath, head: bytes) -> str | None:
    """Return the encoding that a file's first bytes prove, and refuse what is not text."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for mark, kind in _FOREIGN.items():
        if head.startswith(mark):
            raise InputError(f"{path} is not text but {kind}")
    if b"\0" not in head:
        return None
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{path} is not a text file: it holds zero bytes")


def _code_page(sample: bytes, expected: Sequence[str]) -> str:
    """Choose a code page for lines that are not UTF-8."""
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings[page] = sample.decode(page).casefold()
    words = [word.strip().casefold() for word in expected if not word.isascii()]
    found = {page: sum(word in text for word in words) for page, text in readings.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # Western text has lone accents; the detector is unreliable on so little evidence.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}|[\x81-\x83][\x40-\xff]", sample):
        return "cp1252"
    if re.search("[ぁ-ん]{2}|[ァ-ヶ]{3}|年月日|日付|[都道府]県|陽性", readings.get("cp932", "")):
        return "cp932"
    import charset_normalizer

    best = charset_normalizer.from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings))


@dataclass(frozen=True)
class Text:
    """A text file whose encoding is known. Make one with :func:`open_text`."""

    path: StrPath
    encoding: str
    errors: str

    def lines(self) -> Generator[str]:
        """Yield the lines, each ending in a plain newline (but perhaps the last)."""
        with (
            open_bytes(self.path) as raw,
            io.TextIOWrapper(raw, self.encoding, self.errors) as stream,
        ):
            try:
                while block := stream.read(_BLOCK // 16):
                    rest = stream.readline(MAX_LINE_LENGTH)
                    if len(rest) == MAX_LINE_LENGTH:
                        raise InputError(
                            f"{self.path} has a line of over {MAX_LINE_LENGTH:,} characters"
                        )
                    yield from io.StringIO((block + rest).lstrip("\ufeff"))
            except UnicodeError as error:
                raise InputError(
                    f"{self.path} is not {self.encoding} text throughout ({error}); "
                    f"name its encoding, as in {option('encoding', 'cp1252')}"
                ) from None


def open_text(path: StrPath, encoding: str | None = None, expected: Sequence[str] = ()) -> Text:
    """Check a file against the limits and find its encoding.

    Args:
        path: A text file, perhaps packed with gzip.
        encoding: The user's choice. A byte-order mark overrules it.
        expected: Words that should be in the file, which tell one code page from another.
    """
    if encoding is not None:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(f"encoding {brief(encoding)} is not a known text encoding") from None
    with open_bytes(path) as raw:
        head = raw.read(4096)
        if encoding is None or head.startswith(tuple(_MARKS)):
            encoding = _declared(path, head)
        raw.seek(0)
        size, lines, well_formed, ill_formed, sample = 0, 0, 0, 0, b""
        while block := raw.read(_BLOCK) + raw.readline(_BLOCK):
            size, lines = size + len(block), lines + (block.count(b"\n") or block.count(b"\r"))
            _check_size(path, size, lines)
            if encoding is not None or block.isascii():
                continue
            text = block.decode(errors="replace")
            faults = text.count("\ufffd") - block.count("\ufffd".encode())
            well_formed += len(text) - len(text.encode("ascii", "ignore")) - faults
            ill_formed += faults
            if faults and len(sample) < _BLOCK:
                sample += b"\n".join(x for x in block.splitlines() if not x.isascii()) + b"\n"
    if encoding is None and ill_formed > well_formed:
        encoding = _code_page(sample, expected)
    return Text(path, encoding or "utf-8", "strict" if encoding else _STRAY_BYTES)

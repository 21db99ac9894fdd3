"""Text files, however an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path
from typing import TextIO

from dsp.errors import InputError

_MARKS = {  # UTF-32's marks begin with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGE = "alternans-code-page"


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CODE_PAGE, _as_code_page)


def decode(raw: bytes) -> str:
    """UTF-8, with Windows-1252 for any bytes that are not."""
    return raw.decode("utf-8", _CODE_PAGE)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def open_text(path: Path) -> TextIO:
    """Open a file of any size as text, without its byte-order mark and with every line ending a newline."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text; save it as CSV or plain text")
    encoding = _encoding(head)
    if "\0" in head.decode(encoding, "replace").rstrip("\0"):
        raise InputError(f"{path} is not a text file; check that it is the file you meant")
    return path.open(encoding=encoding, errors=_CODE_PAGE if encoding == "utf-8-sig" else "replace")


def read_text(path: Path | str) -> str:
    with open_text(Path(path)) as file:
        return file.read().rstrip("\0\x1a")

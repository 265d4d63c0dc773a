"""From bytes to text, however an editor saved them."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass

from pfx.ir.diagnostics import Code, InvalidModel, Location

NOT_TEXT = Code("not-text", "A file is empty, binary, or damaged in its encoding.")
ENCODING = Code("encoding", "A file does not state its true encoding; the message says which one pfx took.")

ODD_SPACES = "\xa0\u1680\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff"
"""The inside of a character class: the spaces that come with text pasted from a web page or a PDF."""
ODD_SPACE = re.compile(f"[{ODD_SPACES}]")

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_SIGNATURES = {
    b"\x1f\x8b": ("a gzip archive", "unpack it first"),
    b"PK\x03\x04": ("a ZIP archive or an office document", "unpack it, or save the model as plain text"),
    b"%PDF-": ("a PDF document", "give pfx the model's own file"),
    b"\x89PNG": ("a picture", "give pfx the model's own file"),
    b"{\\rtf": ("a rich-text document", "save it as plain text"),
    b"```": ("a Markdown code block", "remove the ``` lines round the model"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the file itself with 'git lfs pull'"),
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_WESTERN = ("ascii", "iso8859-1", "cp1252")
# The five bytes that Windows-1252 leaves out keep their Latin-1 meaning, so that two names never become one.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
_STRAY_BYTES = {0xDC00 + byte: character for byte, character in _WINDOWS_1252.items()}


@dataclass(frozen=True)
class Decoded:
    text: str
    guess: str = ""
    """What had to be assumed about the encoding, if anything."""


def decode(data: bytes, name: str) -> Decoded:
    """The text of a file, with no byte-order mark and with LF line ends."""
    for signature, (what, hint) in _SIGNATURES.items():
        if data.startswith(signature):
            raise InvalidModel.of(NOT_TEXT, f"this is {what}, not a model", Location(name), hint)
    wide = _wide_encoding(data)
    decoded = Decoded(_strictly(data, wide, name)) if wide else _narrow(data, name)
    text = decoded.text.lstrip("\ufeff").rstrip("\0\x1a")  # DOS editors end a file with Ctrl-Z
    if "\0" in text:
        raise InvalidModel.of(NOT_TEXT, "the file is binary, not text", Location(name), "give pfx a model file")
    return Decoded(_with_lf(text), decoded.guess)


def _with_lf(text: str) -> str:
    # CR CR LF is what a second conversion makes of CR LF.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by the mark or else by where the zero bytes of ASCII characters fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    zeros = [lane.count(0) / max(len(lane), 1) for lane in (head[offset::4] for offset in range(4))]
    if zeros[3] == 1 and zeros[2] > 0.5 > zeros[0]:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.5 > zeros[3]:
        return "utf-32-be"
    even, odd = (zeros[0] + zeros[2]) / 2, (zeros[1] + zeros[3]) / 2
    if max(even, odd) > 0.3 and min(even, odd) < 0.05:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _strictly(data: bytes, encoding: str, name: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = _with_lf(data[: error.start].decode(encoding, "replace")).lstrip("\ufeff").split("\n")
        at = Location(name, len(lines), len(lines[-1]) + 1)
        message = f"the file is {encoding.upper()} text, but is damaged or cut short here"
        raise InvalidModel.of(NOT_TEXT, message, at, "save it again as UTF-8") from None


def _narrow(data: bytes, name: str) -> Decoded:
    """UTF-8 wherever that fits: other text is hardly ever valid UTF-8, whereas editors leave declarations stale."""
    if data.isascii():
        return Decoded(data.decode("ascii"))
    found = _DECLARED.match(data[:1024].removeprefix(codecs.BOM_UTF8))
    declared = found[1].decode() if found else "UTF-8"
    codec = _codec(declared)
    says_unicode = codec is not None and codec.startswith("utf")
    text = data.decode("utf-8", "surrogateescape")
    valid = len(text.encode("utf-8", "ignore").decode())
    strays = len(text) - valid
    if not strays:
        return Decoded(text, "" if says_unicode else f"the file declares {declared} but is UTF-8, and is read as that")
    if codec is None:
        message = f"the file declares the encoding '{declared}', which pfx does not know"
        raise InvalidModel.of(NOT_TEXT, message, Location(name), "save it as UTF-8")
    if not says_unicode and codec not in _WESTERN:
        return Decoded(_strictly(data, codec, name))
    if text.startswith("\ufeff") or valid - len(text.encode("ascii", "ignore")) > strays:
        return Decoded(text.translate(_STRAY_BYTES), "the file is UTF-8 but for some bytes, read as Windows-1252")
    guess = "the file is not UTF-8, so it is read as Windows-1252" if says_unicode else ""
    return Decoded(data.decode("latin-1").translate(_WINDOWS_1252), guess)


def _codec(declared: str) -> str | None:
    """Python's name for a character encoding. Its other codecs, such as zlib, are not for a file to choose."""
    try:
        name = codecs.lookup(declared.lower().removeprefix("x-")).name
    except LookupError:
        return None
    families = ("utf", "ascii", "iso", "cp", "mac", "koi8", "gb", "big5", "euc", "shift_jis", "tis")
    return name if name.startswith(families) else None

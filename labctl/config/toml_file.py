"""Reading a TOML file, however the editor saved it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from labctl.computer.held_files import open_file
from labctl.errors import InputError

MAX_BYTES = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_HINTS = (
    ("[\u201c\u201d\u201e\u2018\u2019]", 'use straight quotes ("), not curly ones'),
    (r'"[^"]*\\', "a backslash in double quotes starts an escape; write paths with / or in 'single quotes'"),
    ("[\xa0\u202f\u200b]", "the line has a non-breaking or invisible space; type it again"),
    (r"=\s*[-+]?\d+,\d+\s*(#.*)?$", "write numbers with a decimal point, and no thousands separator"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[^\s\"'\[{#][^\"'#]*[^\W\d]", 'put text and values with units in quotes, as in "50 mV"'),
)


def read_toml(path: Path, label: str, warnings: list[str]) -> dict[str, Any]:
    """The file's tables. `label` is the file's name in messages. Doubts are added to `warnings`."""
    try:
        with open_file(path) as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{label}: this is a log, not a TOML file; `labctl show` reads logs")
    if len(data) > MAX_BYTES:
        raise InputError(f"{label}: larger than {MAX_BYTES // 10**6} MB, so it is not a settings file")
    text, encoding = decode(data, label)
    text = re.sub("\r+\n|\r", "\n", text).rstrip("\x1a")
    # The micro sign has the same byte in all of Windows' European code pages. Letters do not.
    if encoding == "cp1252" and (word := re.search(r"\w*[^\x00-\x7f\xb5]\w*", text)):
        warnings.append(
            f'{label} is not UTF-8 and was read as Windows-1252; if "{word[0]}" is wrong, save it as UTF-8'
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{label}: not valid TOML: {error}{_hint(text, str(error))}") from None


def decode(data: bytes, label: str) -> tuple[str, str]:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            return data.decode(encoding).lstrip("\ufeff"), encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{label}: not a text file; save it as UTF-8")


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    return next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line[:1000])), "")

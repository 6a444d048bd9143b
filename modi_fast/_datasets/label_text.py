"""From the bytes of a label file to rows of cells, under each reading that it could have."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

Row = tuple[int, list[str]]  # the line's number, and its cells

LARGEST_FILE = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
)


def decodings(path: Path, encoding: str | None) -> tuple[dict[str, str], bool]:
    """The text under each encoding that fits, likeliest first, and whether those are guesses."""
    if not path.is_file():
        raise ValueError(f"the label file {path} {'is not a regular file' if path.exists() else 'does not exist'}")
    if path.stat().st_size > LARGEST_FILE:
        raise ValueError(f"{path} has more than {LARGEST_FILE:,} bytes, too many for a label file")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is a workbook or an archive; save the labels as CSV")
    known = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known is None and data.count(0) > len(data) // 8:
        known = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return {known or "utf-8": data.decode(known or "utf-8")}, False
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        lenient = data.decode("utf-8", "replace")
        if not known and sum(not letter.isascii() for letter in lenient) > 3 * lenient.count("\ufffd"):
            known = "utf-8"  # with a stray byte
        if known:
            raise ValueError(f"{path} is not valid {known} ({error}); name its encoding with --encoding") from None
    texts = {}
    for name in _CODE_PAGES:
        try:
            texts[name] = data.decode(name)
        except UnicodeError:
            continue
    return texts, True


def tables(text: str) -> Iterator[list[Row]]:
    """The rows that are not blank, under each delimiter that occurs in the text."""
    text = re.sub("[\ufeff\u200b\x1a\0]", "", re.sub(r"\r+\n|\r", "\n", text)).replace("\xa0", " ")
    for delimiter in "\t;,|":
        if delimiter in text:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            try:
                rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
            except csv.Error:
                continue
            yield [(line, cells) for line, cells in rows if any(cells)]
    # Spaces may also lie inside a name, so try the last one as well as the first.
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    for split in (str.rsplit, str.split):
        yield [(number, [cell.strip('"') for cell in split(line, None, 1)]) for number, line in lines]

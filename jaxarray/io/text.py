"""The one place where a user's file is opened, limited in size and decoded."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from jaxarray.errors import InputError
from jaxarray.notes import InputNote as InputNote

MAX_BYTES = 256 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# In order of preference. The last three are known only by their symbols.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950",
               "euc_jp", "cp437", "mac_roman"]  # fmt: skip
# A unit or an angle's name that stands alone in a header, as in "x (μm)".
_SYMBOL = re.compile(
    r'(?:(?<![^\n(\[/_,;"\t])[λθφ]|(?<![^\n(\[/_,;"\t 0-9])(?:μm|°))(?= ?(?:[\n()\[\]/_,;"\t]|$))'
)
_PASTED = {"\u2212": "-", "\u200b": "", "\u2060": "", "\ufeff": ""}
_STRING_OR_PASTED = re.compile(
    r'(#.*|"""[\s\S]*?"""|'
    r"'''[\s\S]*?'''|'[^'\n]*'|"
    r'"(?:[^"\\\n]|\\.)*")|[^\S\n\t ]|[\u2212\u200b\u2060\ufeff]'
)


def shown(value: object) -> str:
    r"""A user's value for a message: quoted, short, and free of control characters.

    >>> print(shown("a\x1b[2J"))
    'a\x1b[2J'
    """
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:56]}..."


def read_bytes(path: str | Path, limit: int = MAX_BYTES) -> bytes:
    """The whole of a file. One that is empty or over `limit` bytes is refused unread."""
    path = Path(path)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            found = "a folder" if path.is_dir() else "a pipe or a device"
            raise InputError(f"{path}: this is {found}; give a file")
        check_size(path, status.st_size, limit)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse a file that holds, or unpacks to, more than `limit` bytes."""
    if size > limit:
        raise InputError(f"{path}: holds {size:,} bytes; the limit is {limit // 2**20} MiB")


def read_text(path: str | Path, limit: int = MAX_BYTES) -> str:
    r"""The text of a file in any common encoding, with \n line ends and no byte-order mark."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise InputError(
            f"{path}: line {line}: not valid {error.encoding} text; save the file again as UTF-8"
        ) from None
    # Old DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}: line {line}: found binary data; give a text file")
    return text


def _decode_unmarked(data: bytes) -> str:
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(_code_page(data), "replace")


def _code_page(data: bytes) -> str:
    """The page in which a header's μ, °, λ, θ and φ make sense; all else that counts is ASCII."""
    lines = [line for line in data[:65536].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:50])
    symbols = {page: _count_symbols(sample, page) for page in _CODE_PAGES}
    if max(symbols.values()):
        return max(symbols, key=symbols.__getitem__)
    # Western text has an accent or a degree sign here and there; other scripts have runs of them.
    if "\ufffd" * 3 not in sample.decode("ascii", "replace"):
        return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES[:8]).best()
    return guess.encoding if guess else "cp1252"


def _count_symbols(sample: bytes, page: str) -> int:
    try:
        return len(_SYMBOL.findall(unicodedata.normalize("NFKC", sample.decode(page))))
    except UnicodeDecodeError:
        return 0


def plain_spaces(toml: str) -> str:
    r"""TOML pasted from a page, with ordinary spaces and minus signs outside its strings.

    >>> plain_spaces('a\xa0=\xa0"b\xa0c"')
    'a = "b\xa0c"'
    """
    return _STRING_OR_PASTED.sub(lambda found: found[1] or _PASTED.get(found[0], " "), toml)

"""The folder that holds a result."""

import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jaxarray.archives import Arrays, pack, unpack
from jaxarray.errors import InputError
from jaxarray.files import write_atomically
from jaxarray.io.text import read_text

FORMAT_VERSION = 2
"""It adds cases. A result without them is written as version 1, which it still is."""
REPORT, DESIGN, ARRAYS, CHECKPOINT = "report.json", "design.csv", "search.npz", "checkpoint.npz"
PATTERN, CASES, CODEBOOK = "pattern.png", "cases", "codebook.csv"
PAGE = "report.html"
PAIR_FILES = "transmit.csv", "receive.csv"


def case_file(name: str) -> str:
    """The table of a case, from the result's folder."""
    if Path(name).name != name:
        raise InputError(f"{name!r} cannot name the file of a case")
    return f"{CASES}/{name}.csv"


def check_destination(folder: Path, identity: str, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds what is not this problem's result."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder; give a folder for the result")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest}: no permission to write there; give another folder")
    if overwrite:
        return
    advice = "use another folder, or ask to overwrite it (--overwrite)"
    if (folder / REPORT).exists():
        try:
            same = read_report(folder).get("identity") == identity
        except InputError:
            raise InputError(
                f"{folder / REPORT} is not a result that can be read; {advice}"
            ) from None
        if not same:
            raise InputError(
                f"{folder} holds the result of another problem, seed or number of starts; {advice}"
            )
    elif (folder / DESIGN).exists():
        raise InputError(f"{folder} already holds a {DESIGN}; {advice}")


def write_result(
    folder: Path, report: Mapping[str, Any], arrays: Arrays, files: Mapping[str, bytes]
) -> None:
    """Write all of a result, or none of it."""
    version = FORMAT_VERSION if "cases" in report else 1
    text = json.dumps(as_json({"format_version": version, **report}), indent=2) + "\n"
    # The report goes first: it is what marks the folder as this problem's.
    contents = {REPORT: text.encode(), ARRAYS: pack(arrays), **files}
    try:
        replaced = _further_files(folder) - contents.keys()
        (folder / CASES if "cases" in report else folder).mkdir(parents=True, exist_ok=True)
        write_atomically({folder / name: data for name, data in contents.items()})
        for name in replaced:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the result ({error.strerror}), and earlier results are as "
            "they were; mend that and run again"
        ) from None


def _further_files(folder: Path) -> set[str]:
    """The page, and the tables of the cases and the MIMO pair, of any result in the folder."""
    try:
        report = read_report(folder)
        pair = PAIR_FILES if "transmit" in report["problem"]["array"] else ()
        cases = [case_file(entry["name"]) for entry in report.get("cases", ())]
        return {PAGE, *pair, *cases, *[CODEBOOK] * bool(cases)}
    except (InputError, LookupError, TypeError):
        return set()


def read_report(folder: Path) -> dict[str, Any]:
    path = folder / REPORT
    if not path.is_file():
        raise InputError(f"{folder} holds no {REPORT}; give the folder of a result")
    try:
        report = json.loads(read_text(path))
        version = report.pop("format_version")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or is not a jaxarray report") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format {version!r}, and this jaxarray reads up to {FORMAT_VERSION}; "
            "use the jaxarray that wrote it"
        )
    return report


def read_arrays(folder: Path) -> Arrays:
    try:
        return unpack((folder / ARRAYS).read_bytes())
    except (OSError, ValueError):
        raise InputError(
            f"{folder / ARRAYS} is missing or damaged; {DESIGN} alone can be read as a table"
        ) from None


def as_json(value: Any) -> Any:
    """Plain JSON values, with null for a number that is not finite.

    >>> as_json({"levels": (-math.inf, 1.5)})
    {'levels': [None, 1.5]}
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

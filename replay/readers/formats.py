"""Which format a file is in, what its record is called, and which files belong to that record."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name

from dsp.errors import InputError
from replay.readers.binary import brainvision, ishne
from replay.readers.source import ReadOptions, Source
from replay.readers.table.containers import TEXT_SUFFIXES
from replay.readers.wfdb.header import read_header
from replay.readers.wfdb.recorded import RecordedSource, is_recorded, recorded_files

_ISHNE_SUFFIXES = (".ecg", ".ishne", ".hol")
# By name, so that a command imports only the reader that it needs.
READERS = {
    ".hea": "wfdb.record:WfdbSource",
    **dict.fromkeys([".edf", ".bdf", ".rec"], "binary.edf:EdfSource"),
    **dict.fromkeys([".xdf", ".xdfz"], "binary.xdf:XdfSource"),
    **dict.fromkeys(_ISHNE_SUFFIXES, "binary.ishne:IshneSource"),
    ".vhdr": "binary.brainvision:BrainVisionSource",
    ".acq": "binary.biopac:BiopacSource",
    ".mat": "arrays.matlab:open_mat",
    ".npy": "arrays.npy:open_npy",
    ".xlsx": "table.reader:WorkbookSource",
    **dict.fromkeys([*TEXT_SUFFIXES, ".gz", ".zip"], "table.reader:TableSource"),
}
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr"}  # the header of a companion file; for any other it is .hea
_XML_ROOTS = {"AnnotatedECG": "HL7 aECG", "RestingECG": "GE MUSE XML", "restingecgdata": "Philips XML"}


def reader_of(found: Path) -> Callable[[Path, ReadOptions], Source]:
    """The reader of a path that `locate` returned."""
    return (
        RecordedSource if found.is_dir() else resolve_name(f"replay.readers.{READERS[found.suffix.lower()]}")
    )


def record_name(path: Path | str) -> str:
    """A record's name without its extension, whether or not it can be read."""
    path = Path(path)
    if is_recorded(path):
        return Path(os.path.normpath(path.absolute())).name
    if path.suffix.lower() in (".gz", ".zip") and Path(path.stem).suffix.lower() in TEXT_SUFFIXES:
        path = Path(path.stem)
    return path.stem if path.suffix.lower() in (*READERS, *_HEADERS, ".dat") else path.name


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4096)


def resting_format(path: Path) -> str | None:
    """The name of the format, if it is one for ten-second ECGs."""
    head = _head(path)
    if head.startswith(b"DICM", 128):
        return "DICOM"
    if head.startswith(b"SCPECG", 16) or path.suffix.lower() == ".scp":
        return "SCP-ECG"
    text = head.replace(b"\0", b"").decode("latin-1")
    return next((name for root, name in _XML_ROOTS.items() if re.search(rf"<(?:\w+:)?{root}\b", text)), None)


def is_record(path: Path) -> bool:
    """Whether to open this file itself. A .mat may be a WFDB signal file, and an .ecg may be anything."""
    suffix = path.suffix.lower()
    if suffix not in READERS or not path.is_file():
        return False
    if suffix in _ISHNE_SUFFIXES:
        return _head(path).startswith(ishne.MAGIC)
    header = _beside(path, path.stem, ".hea") if suffix == ".mat" else None
    return header is None or path not in record_files(header)


def _beside(path: Path, stem: str, suffix: str) -> Path | None:
    headers = (path.parent / (stem + ending) for ending in (suffix, suffix.upper()))
    return next((header for header in headers if header.is_file()), None)


def locate(path: Path) -> Path:
    """The file or folder to open for a path, which may name a companion file or lack its extension."""
    if is_record(path) or is_recorded(path):
        return path
    for stem in (path.name, record_name(path)):
        if header := _beside(path, stem, _HEADERS.get(path.suffix.lower(), ".hea")):
            return header
    if path.is_dir():
        raise InputError("this is a folder; name a record in it")
    if not path.exists():
        raise InputError("no such record; check the path (a WFDB record needs its .hea file)")
    if path.is_file() and (name := resting_format(path)):
        raise InputError(
            f"it is {name}, a format for resting ECGs of ten seconds, which are too short for alternans; "
            "that takes 128 beats, so export a Holter, exercise or monitor recording"
        )
    if path.suffix.lower() in _ISHNE_SUFFIXES:
        raise InputError("it is not an ISHNE Holter file; have its program export it as ISHNE, EDF or CSV")
    raise InputError(f"unknown format; a record's name must end in one of {', '.join(READERS)}")


def record_files(path: Path | str) -> list[Path]:
    """Every existing file of a record. For a monitor's recording, its folder comes first."""
    found = locate(Path(path))
    if found.is_dir():
        return [found, *filter(Path.is_file, recorded_files(found))]
    files = [found]
    if found.suffix.lower() == ".vhdr":
        with suppress(InputError):  # reported when the record is opened
            files += brainvision.companion_files(found)
    if found.suffix.lower() == ".hea":
        for header_path in dict.fromkeys([found, *segment_headers(found)]):
            with suppress(InputError):
                signals = read_header(header_path).signals
                files += [header_path, *(found.parent / signal.file_name for signal in signals)]
    return [file for file in dict.fromkeys(files) if file.is_file()]


def segment_headers(path: Path) -> list[Path]:
    try:
        return [path.parent / f"{name}.hea" for name, _ in read_header(path).segments]
    except InputError:
        return []

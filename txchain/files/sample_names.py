"""The files that a recording's name stands for. Importing this loads no numerical library."""

import re
from contextlib import suppress
from pathlib import Path

from txchain.files.sigmf_metadata import ARCHIVE, COLLECTION, DATA, META, data_file, read_collection, sibling

# What users of GNU Radio, UHD, SoapySDR, bladeRF, URH and NumPy call each of SigMF's datatypes.
_SPELLINGS = {
    "cf32": ("fc32", "c32", "f32", "float", "float32", "complex", "complex64", "cfile"),
    "cf64": ("fc64", "f64", "double", "float64", "complex128"),
    "ci32": ("sc32", "cs32", "i32", "s32", "int32"),
    "ci16": ("sc16", "cs16", "c16", "i16", "s16", "int16", "short", "complex32s"),
    "ci16q11": ("sc16q11",),  # bladeRF's 12 bits; SigMF has no name for it
    "ci8": ("sc8", "cs8", "c8", "i8", "s8", "int8", "sc8q7", "complex16s"),
    "cu16": ("u16", "uint16", "complex32u"),
    "cu8": ("u8", "uint8", "complex16u"),
}
DATATYPES = {name: datatype for datatype, names in _SPELLINGS.items() for name in (datatype, *names)}
WRITTEN_RAW = (".cf32", ".fc32", ".cfile", ".raw", ".bin", ".dat", ".iq")


def suffix_datatype(suffix: str) -> str | None:
    """The datatype of raw samples that a suffix such as .C16 stands for."""
    return "cf32" if suffix.lower() in WRITTEN_RAW else DATATYPES.get(suffix[1:].lower())


def channel_paths(path: Path, channels: int) -> list[Path]:
    """tx_00.cf32, tx_01.cf32, ... for tx.cf32."""
    digits = len(str(channels - 1))
    return [path.with_stem(f"{path.stem}_{channel:0{digits}}") for channel in range(channels)]


def is_numbered(part: Path, path: Path) -> bool:
    """Whether `part` has a name such as tx_7.cf32, for tx.cf32."""
    return bool(re.fullmatch(rf"{re.escape(path.stem)}_\d+{re.escape(path.suffix)}", part.name))


def numbered_files(path: Path) -> list[Path]:
    """The files of one channel each that stand in for a raw file that does not exist."""
    if not suffix_datatype(path.suffix) or path.exists():
        return []
    return sorted(part for part in path.parent.glob("*") if is_numbered(part, path))


def files_written(path: str | Path, channels: int) -> list[Path]:
    """The files that `sample_writer` writes for this path."""
    target, suffix = Path(path), Path(path).suffix.lower()
    if suffix in (".npy", ".mat", ARCHIVE):
        return [target]
    if suffix in WRITTEN_RAW:
        return channel_paths(target, channels)
    if str(path) == "-" or (suffix not in (META, DATA) and suffix[1:2].isalpha()):
        raise ValueError(f"cannot write samples to {path}: end the name in {META}, .npy, .mat or .cf32")
    return [sibling(target, META), sibling(target, DATA)]


def files_read(path: Path) -> list[Path]:
    """The existing files that make up the recording of this name."""
    suffix, files = path.suffix.lower(), [path, *numbered_files(path)]
    with suppress(ValueError):  # damaged metadata is the reader's to report
        if suffix == COLLECTION:
            files += [file for meta in read_collection(path) for file in files_read(meta)]
        elif suffix in (META, DATA) or not path.is_file():
            files += [sibling(path, DATA), meta := sibling(path, META)]
            files.append(data_file(meta))
    return [file for file in files if file.is_file()]

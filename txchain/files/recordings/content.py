"""Telling a file's format from its first bytes."""

import re
from pathlib import Path
from typing import Literal

from txchain.files.text import decode

Format = Literal["wav", "tar", "zip", "gzip", "bz2", "lzma", "npy", "arrays", "text"]

_SIGNATURES: dict[Format, bytes] = {
    "wav": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "zip": rb"PK\x03\x04",
    "gzip": rb"\x1f\x8b\x08[\x00-\x1f]",
    "bz2": rb"BZh[1-9]1AY&SY",
    "lzma": rb"\xfd7zXZ\x00",
    "npy": rb"\x93NUMPY",
    "arrays": rb"(|.{512}|.{1024}|.{2048})\x89HDF\r\n\x1a\n|CDF[\x01\x02]|.{124}(\x00\x01IM|\x01\x00MI)",
    "tar": rb".{257}ustar",
}
_UNPACK, _CONVERT = "unpack it first", "convert it to SigMF or WAV"
_UNREAD = {
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard; {_UNPACK}",
    rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07": f"a 7-Zip or RAR archive; {_UNPACK}",
    rb"fLaC|OggS|ID3[\x02-\x04]\x00|riff\x2e\x91\xcf\x11": f"in an audio format other than WAV; {_CONVERT}",
    rb"BLUE(EEEI|IEEE)": f"a MIDAS BLUE file; {_CONVERT}",
    rb"ZIQ_": f"a SatDump ZIQ file; {_CONVERT}",
    rb"TDSm": f"a LabVIEW TDMS file; {_CONVERT}",
    rb"\{TYPE:": f"a Rohde & Schwarz waveform; {_CONVERT}",
    rb"\x89PNG\r\n|\xff\xd8\xff...(JFIF|Exif)|%PDF-": "a picture or a document, not a recording",
    rb"\x80[\x04\x05]\x95....\x00{4}|\x80[\x02\x03]cnumpy": "a pickle, which is unsafe; use numpy.save",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0e-\x19\x1b-\x1f\x7f]")
_ONE_ROW = re.compile(r"([-+(]?[\d.]+[-+\deij.)]*[,; \t]+){8}", re.IGNORECASE)
_TOUCHSTONE = re.compile(
    r"^ *(#(\s*\b([kmg]?hz|[syzhg]|db|ma|ri|r +[\d.]+)\b){3,}|\[version\])", re.IGNORECASE | re.MULTILINE
)


def format_of(path: Path, name: str) -> Format | None:
    """None if the file has no mark of any format, as raw samples have none."""
    with path.open("rb") as file:
        start = file.read(2**14)
    for format, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return format
    for signature, what in _UNREAD.items():
        if re.match(signature, start, re.DOTALL):
            raise ValueError(f"{name} is {what}")
    text = decode(start, whole=False)
    mostly_ascii = len(text.encode("ascii", "ignore")) > 0.8 * len(text)
    if _CONTROL.search(text) or not mostly_ascii or not ("\n" in text or _ONE_ROW.search(text[:1000])):
        return None
    if _TOUCHSTONE.search(text):
        raise ValueError(
            f"{name} is a Touchstone file of S-parameters, not a recording; give it as --channel"
        )
    if text.lstrip().startswith("{") and '"core:' in text.lower():
        raise ValueError(f"{name} is SigMF metadata; end its name in .sigmf-meta or .sigmf-collection")
    return "text"

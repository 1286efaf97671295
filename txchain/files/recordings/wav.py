"""WAV files, with I and Q as left and right.

SciPy decodes the samples, but reads only whole files, and recorders that were stopped leave wrong sizes in
the header. So each piece is handed to it as a small WAV file of its own.
"""

import io
import struct
from typing import Any

from numpy.typing import NDArray

from txchain.files.arrays.listing import reading
from txchain.files.recordings.raw import Span, scaled
from txchain.files.recordings.recording import Recording, paired

_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
_MAX_CHUNKS = 1000  # before the samples


def open_wav(file: Span, name: str) -> Recording:
    from scipy.io import wavfile

    signature, order = (b"RIFX", ">") if file.read(0, 4) == b"RIFX" else (b"RIFF", "<")

    def chunk(label: bytes, content: bytes) -> bytes:
        return label + struct.pack(f"{order}I", len(content)) + content + bytes(len(content) % 2)

    def decode(data: bytes) -> tuple[int, NDArray[Any]]:
        piece = chunk(signature, b"WAVE" + chunk(b"fmt ", layout) + chunk(b"data", data))
        return wavfile.read(io.BytesIO(piece))

    def read_range(start: int, stop: int) -> NDArray[Any]:
        stored = decode(samples.read(start * stride, (stop - start) * stride))[1]
        return scaled(stored).reshape(-1, channels).copy()

    with reading(name):
        layout, samples, declared = _chunks(file, order)
        channels, stride = struct.unpack_from(f"{order}2xH8xH", layout)
        rate, one = decode(bytes(stride))
        if one.size != channels:
            raise ValueError("the sizes in its format chunk disagree")
    recording = Recording(samples.size // stride, channels, read_range, float(rate) or None)
    if declared > samples.size:
        recording.notes.append(
            f"{name} is truncated: it holds {recording.length:,} of {declared // stride:,} samples."
        )
    return recording if channels % 2 else paired(recording)


def _chunks(file: Span, order: str) -> tuple[bytes, Span, int]:
    """The format chunk, the samples, and their size according to the header."""
    position, layout, long_size = 12, b"", 0
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(position, 8)) < 8:
            break
        label, size = struct.unpack(f"{order}4sI", header)
        position += 8
        if label == b"fmt ":
            layout = file.read(position, min(size, 1024))
        elif label == b"ds64":  # RF64's sizes
            long_size = int.from_bytes(file.read(position + 8, 8), "little")
        elif label == b"data" and layout:
            declared, rest = long_size if size in _UNKNOWN_SIZES else size, file.trimmed(position)
            # A plain WAV file that has grown past 4 GiB states its size modulo that.
            usable = declared and rest.size - declared < 2**32
            return layout, rest._replace(size=min(declared, rest.size)) if usable else rest, declared
        position += size + size % 2
    raise ValueError("it is a WAV file without a format or without samples")

"""The first half of a link: from a payload or symbols, and a channel, to a file of the antennas' samples."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rxchain.constellations import Constellation
from rxchain.metrics.error_rates import ErrorRates
from rxchain.support.arrays import Complex
from rxchain.waveforms.pulses import Shaper, pulse_from
from txchain.channels.sequence import channels_for, is_model
from txchain.emulation.transmitter import transmit_chain
from txchain.files.arrays.choosing import read_array
from txchain.files.sample_writers import sample_writer
from txchain.link.advice import scale_advice
from txchain.link.framing import Framer, Loads, frame_format, recording_fields, transmit_figures
from txchain.link.report import VERSION, Progress, Report
from txchain.link.settings import Settings
from txchain.precoders.registry import precoder
from txchain.threads import ordered_map

_PIECE = 256  # vectors shaped at once


def precode_to_file(
    settings: Settings,
    symbols: str | None = None,
    sample_rate: float | None = None,
    progress: Progress = lambda done, total: None,
) -> dict[str, Any]:
    """Write `settings.output`, and return what was written.

    A payload or random bits go in frames. A file of (vectors, users) `symbols` is precoded as it is, at one
    sample for each unless a pulse is set.
    """
    if settings.output is None:
        raise ValueError("give output, the file for the samples, as in tx.sigmf-meta or tx.npy")
    if symbols is not None and (settings.input is not None or settings.vectors is not None):
        raise ValueError("symbols take the place of input and vectors; give only one of the three")
    method, channels = precoder(settings.precoder, settings.modulation), channels_for(settings)
    bound = method.prepare(channels.estimate(channels.true(0), 0), settings.noise_var)
    report = Report(settings, method, channels.antennas, ErrorRates(channels.users))
    fields: dict[str, Any] = recording_fields(settings, channels) | {
        "side": "antennas",
        "framed": symbols is None,
    }
    if is_model(settings.channel):
        fields["channel"] = settings.channel
    done, total = 0, None
    if symbols is None:
        format = frame_format(settings)
        loads, framer = Loads(settings, format, channels.users), Framer(format, bound)
        total = loads.total_bits
        pieces = ordered_map(lambda load: (framer(load), sum(load.counted)), loads, settings.workers)
    else:
        fields["pulse"] = settings.pulse or "rect:oversampling=1"
        given = _read_symbols(symbols, channels.users, method.constellation)
        blocks: Iterator[Complex] = (
            given[t : t + settings.block] for t in range(0, len(given), settings.block)
        )
        total = given.size
        pieces = ordered_map(lambda block: (bound(block).x, block.size), blocks, settings.workers)
    pulse = pulse_from(fields["pulse"])
    shaper = Shaper(pulse, channels.antennas)
    hardware = transmit_chain(settings.dac, settings.amplifier, channels.antennas, settings.seed)
    with sample_writer(settings.output, channels.antennas, sample_rate, fields) as writer:
        for vectors, amount in pieces:
            if report.spectrum is None and symbols is None:
                transmit_figures(report, vectors[format.data_places])
            for start in range(0, len(vectors), _PIECE):
                writer.write(hardware(shaper(vectors[start : start + _PIECE])))
            progress(done := done + amount, total)
        writer.write(hardware(shaper.flush()))
    notes = scale_advice(method, "blind")
    if channels.stored is not None and len(channels.stored) > 1:
        notes.append(f"The channel file holds {len(channels.stored)} realisations; the first was used.")
    if Path(settings.input or "").suffix.lower() in (".npy", ".npz", ".mat"):
        notes.append("The input was sent as a payload of bytes. If it holds symbols, give it as --symbols.")
    return {
        "format_version": VERSION,
        "files": list(map(str, writer.paths)),
        "samples": writer.length,
        "oversampling": pulse.oversampling,
        **fields,
        "channel": channels.describe(1),
        **report.figures,
        "notes": notes,
    }


def _read_symbols(path: str, users: int, alphabet: Constellation) -> Complex:
    values = read_array(Path(path)).values
    if values.ndim == 1 and values.size % users == 0:
        values = values.reshape(-1, users)
    if values.ndim != 2 or values.shape[1] != users:
        hint = "transpose it" if values.shape[:1] == (users,) else "set users"
        raise ValueError(
            f"the symbols in {path} must have shape (vectors, {users}), got {values.shape}; {hint}"
        )
    symbols = np.ascontiguousarray(values, dtype=np.complex128)
    if not alphabet.contains(symbols):
        raise ValueError(
            f"the symbols in {path} are not all points of {alphabet.name} at unit mean energy; set modulation"
        )
    return symbols

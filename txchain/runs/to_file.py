"""`txchain precode`: the link up to the antennas, ending in a file of their samples."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rxchain.constellations import Constellation
from rxchain.waveforms.pulses import Shaper, pulse_from
from txchain.channels.sequence import is_model
from txchain.emulation.transmitter import transmit_chain
from txchain.files.sample_names import files_written
from txchain.files.sample_writers import sample_writer
from txchain.files.symbols import read_symbols
from txchain.link.build import build_link
from txchain.link.framing.base import with_prefixes
from txchain.link.media.files import Unsent
from txchain.link.settings import Settings
from txchain.link.source import Chunk
from txchain.runs.diagnostics import idle_notes, idle_settings, prefix_advice, scale_advice
from txchain.runs.outputs import check_outputs
from txchain.runs.report import VERSION
from txchain.runs.running import Progress
from txchain.runs.tally import transmit_figures
from txchain.threads import one_blas_thread

_PIECE = 256  # vectors shaped at once
_FOR_EVER = 2**40  # blocks for which the one channel lasts


def precode_to_file(
    settings: Settings,
    symbols: str | None = None,
    sample_rate: float | None = None,
    progress: Progress = lambda done, total: None,
    idle: Mapping[str, str] = {},
) -> dict[str, Any]:
    """Write `settings.output`, and return what was written. `idle` are settings that the caller set aside.

    A payload or random bits go in frames. A file of (vectors, users) `symbols` is precoded as it is, at one
    sample for each unless a pulse is set.
    """
    if settings.output is None:
        raise ValueError("give output, the file for the samples, as in tx.sigmf-meta or tx.npy")
    if symbols is not None and (settings.input is not None or settings.vectors is not None):
        raise ValueError("symbols take the place of input and vectors; give only one of the three")
    if symbols is not None and settings.code is not None:
        raise ValueError("symbols are precoded as they are, so they take no code")
    # The hardware comes after the pulse.
    link = build_link(
        replace(settings, coherence=_FOR_EVER, dac=None, amplifier=None), Unsent, symbols is None
    )
    precoder, channels, facts = link.precoder, link.channels, link.medium.findings(1)
    written = {"output": files_written(settings.output, link.antennas)}
    check_outputs(replace(settings, output=None), {"symbols": symbols}, written)
    fields: dict[str, Any] = link.settings.recorded(link.antennas, link.users) | {
        "side": "antennas",
        "framed": symbols is None,
    }
    if is_model(settings.channel):
        fields["channel"] = settings.channel
        if settings.symbol_rate:
            fields["symbol_rate"] = settings.symbol_rate
    if precoder.uses_noise:
        fields["snr_db"] = min(settings.snr, 300.0)
    elif "snr" in settings.given:
        idle = {**idle, "snr": f"{precoder.name} does not read the noise"}
    chunks, total, pulse = None, link.source.total, pulse_from(settings.pulse)
    if symbols is not None:
        given = read_symbols(symbols, link.users, precoder.constellation)
        chunks, total = _chunks(given, link.framing.vectors, precoder.constellation), given.size
        if settings.pulse is None:
            fields["pulse"] = "rect:oversampling=1"
            pulse = pulse_from(fields["pulse"])
    shaper, done, figures = Shaper(pulse, link.antennas), 0, dict[str, Any]()
    hardware = transmit_chain(settings.dac, settings.amplifier, link.antennas, settings.seed)
    with one_blas_thread, sample_writer(settings.output, link.antennas, sample_rate, fields) as writer:
        for sent in (sent for reception in link.receptions(chunks) for sent in reception.sent):
            if not figures and symbols is None:
                figures["transmit"], _ = transmit_figures(settings, sent.precoded.x)
            signal, waveform = sent.signal, precoder.waveform
            if symbols is not None and waveform.prefix:
                signal = with_prefixes(signal, waveform.block_size(len(sent.labels)), waveform.prefix)
            for start in range(0, len(signal), _PIECE):
                writer.write(hardware(shaper(signal[start : start + _PIECE])))
            progress(done := done + (sent.chunk.length if symbols is None else sent.symbols.size), total)
        writer.write(hardware(shaper.flush()))
    notes = scale_advice(precoder, "blind") + prefix_advice(link) + facts.notes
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
        **facts.figures,
        **figures,
        "notes": notes + idle_notes({**idle, **idle_settings(link)}),
    }


def _chunks(symbols: np.ndarray, vectors: int, alphabet: Constellation) -> Iterator[Chunk]:
    for index, start in enumerate(range(0, len(symbols), vectors)):
        bits = alphabet.demap(symbols[start : start + vectors])
        yield Chunk(index, bits.size, bits=bits)

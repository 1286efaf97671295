"""One link from start to finish, on whichever path its settings need."""

from contextlib import closing
from dataclasses import replace
from time import perf_counter
from typing import Any

from rxchain.metrics.error_rates import ErrorRates
from txchain.files.atomic import check_writable
from txchain.files.payloads import bit_writer
from txchain.link.advice import channel_advice, info_advice, scale_advice
from txchain.link.pipeline import Link
from txchain.link.report import Progress, Report
from txchain.link.settings import Settings


def run(**settings: Any) -> Report:
    """Run one link. The keywords are the flags of `txchain run`; `channel` may also be an array.

    >>> run(precoder="zf", antennas=16, users=2, vectors=256, snr=20).ber
    0.0
    """
    return run_link(Settings.of(**settings))


def run_link(settings: Settings, progress: Progress = lambda done, total: None) -> Report:
    if settings.output not in (None, "-"):
        check_writable(str(settings.output))
    start = perf_counter()
    if settings.radio != "loopback":
        from txchain.link.air import run_on_air

        report = run_on_air(settings, progress)
    elif settings.framed:
        from txchain.link.framed import run_framed

        report = run_framed(settings, progress)
    else:
        report = _run_symbols(settings, progress)
    report.seconds = report.seconds or perf_counter() - start
    report.notes += scale_advice(report.precoder, settings.gain) + info_advice(report.mean_per_vector)
    if "condition_number" in report.figures.get("channel", {}):
        report.notes += channel_advice(report.figures["channel"], report.rates.users, report.antennas)
    return report


def _run_symbols(settings: Settings, progress: Progress) -> Report:
    link = Link(settings)
    settings = replace(settings, block=link.source.block)  # a short run is one short block
    report = Report(settings, link.precoder, link.channels.antennas, ErrorRates(link.channels.users))
    link.warm_up()
    start, done, channel = perf_counter(), 0, 0
    with bit_writer(settings.output) as write, closing(link.blocks()) as blocks:
        for block in blocks:
            channel = block.piece.index // settings.coherence
            report.rates.add_counts(block.counts, batch=channel)
            report.add_precoding(block.precoded, block.seconds)
            report.add_points(block.symbols, block.found.equalized)
            if settings.output is not None:
                write(block.received_bits)
            done += block.piece.length
            progress(done, link.source.total_bits)
    report.seconds = perf_counter() - start
    report.figures["channel"] = link.channels.describe(channel + 1)
    return report

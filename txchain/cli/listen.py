"""`txchain listen`."""

from typing import Any

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from txchain.cli.flags import flags_of, merged
from txchain.cli.terminal import compilation_notice, console, print_json, reserve_stdout
from txchain.errors import TxchainError
from txchain.link.settings import Settings
from txchain.plots.style import check_plot_path, curve_style, figure, literal

_REHEARSAL = ("antennas", "users", "snr", "seed", "channel")
_BARS, _COLUMNS, _LEAST_SPAN_DB = "▁▂▃▄▅▆▇█", 64, 24


@click.command()
@click.option("--radio", metavar="FILE", required=True, help="A TOML file of real radios, or virtual-iio.")
@click.option("--tone", is_flag=True, help="Send a tone and each antenna's own sequence, at tx_gain.")
@click.option("--pulse", metavar="SPEC", help="What --tone is sent with: rect, or rrc:rolloff=0.25 [rect].")
@flags_of(Settings, only=_REHEARSAL)
@click.option("--plot", metavar="FILE", help="Draw the spectra, as .png, .pdf or .svg.")
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
def listen(tone: bool, plot: str | None, json: bool, **flags: Any) -> None:
    """Show what each receive channel hears: its level, clipping, DC, spectrum and strongest line.

    Nothing is sent unless --tone is given. Then it also names the antennas that each user hears, and gives
    its carrier offset; if the array is not heard, it says why and the exit status is 1.

    \b
    Examples:
      txchain listen --radio bench.toml --plot spectra.png
      txchain listen --radio virtual-iio --antennas 4 --users 2 --tone
    """
    settings = Settings.of(**merged(None, flags))
    if plot is not None:
        check_plot_path(plot)
    if json:
        reserve_stdout()
    with compilation_notice():
        report = _listened(settings, tone)
    try:
        print_json(report) if json else _print_summary(console(), report)
    finally:  # a closed pipe must not cost the plot
        if plot is not None:
            _plot(report, plot)
    if report["failure"]:
        raise TxchainError(report["failure"])


def _listened(settings: Settings, tone: bool) -> dict[str, Any]:
    from rxchain.waveforms.pulses import pulse_from
    from txchain.channels.sequence import channels_for
    from txchain.link.media.sampled import emulated_radio
    from txchain.radios import listening
    from txchain.radios.opening import RadioSetup

    if settings.radio == "loopback" or (setup := RadioSetup(settings.radio)).recording:
        raise ValueError(f"listen needs a TOML file of radios, or virtual-iio; got {settings.radio}")
    pulse, air = pulse_from(settings.pulse), None
    if setup.sizes is None:
        channels = channels_for(settings)
        setup.check_size(channels.antennas, channels.users)
        air = emulated_radio(settings, channels), settings.noise_var
    with setup.testbed(pulse, 4, settings.seed, air) as testbed:
        return listening.listen(testbed, pulse if tone else None, settings.seed).as_dict()


def _print_summary(out: Console, report: dict[str, Any]) -> None:
    out.print(_title(report), end="\n\n")
    table = Table(box=None, pad_edge=False)
    table.add_column("channel")
    for heading in ("level", "clipped", "DC", "strongest line", *["carrier offset"] * report["tone"]):
        table.add_column(heading, justify="right")
    for own in report["channels"]:
        line = "none" if own["line_hz"] is None else f"{own['line_dbfs']:.1f} at {_kilohertz(own['line_hz'])}"
        offset = [_kilohertz(own["carrier_offset_hz"])] if report["tone"] else []
        table.add_row(
            own["name"],
            f"{own['level_dbfs']:.1f}",
            f"{own['clipped']:.1%}",
            f"{own['dc_dbfs']:.1f}",
            line,
            *offset,
        )
    out.print(table)
    out.print(
        f"\nLevels are in dBFS. Spectra span {report['rate_hz'] / 2e3:g} kHz on either side of the carrier."
    )
    for own in report["channels"]:
        spectrum = np.reshape(own["spectrum_dbfs"], (_COLUMNS, -1)).max(axis=1)
        low, high = spectrum.min(), max(spectrum.max(), spectrum.min() + _LEAST_SPAN_DB)
        steps = np.rint((spectrum - low) / (high - low) * (len(_BARS) - 1)).astype(int)
        bars = _BARS if out.encoding.startswith("utf") else "_.-:=+*#"
        out.print(
            f"\n{own['name']}, from {low:.0f} to {high:.0f} dBFS\n  {''.join(bars[step] for step in steps)}"
        )
        for antenna, level in own.get("antennas_dbfs", {}).items():
            out.print(f"  hears {antenna} at {level:.1f} dBFS")
    for note in report["notes"]:
        out.print(f"\nNote: {note}")


def _plot(report: dict[str, Any], path: str) -> None:
    with figure(path) as drawing:
        axes = drawing.add_subplot()
        for index, own in enumerate(report["channels"]):
            style = {"color": curve_style(index)["color"], "label": literal(own["name"]), "linewidth": 0.8}
            axes.plot(np.divide(report["spectrum_hz"], 1e3), own["spectrum_dbfs"], **style)
        axes.set(xlabel="Frequency from the carrier (kHz)", ylabel="Level in one of 1,024 bins (dBFS)")
        axes.set_title(_title(report))
        axes.legend()


def _title(report: dict[str, Any]) -> str:
    sent = "while the array sends a tone and its sequences" if report["tone"] else "with nothing sent"
    return f"{report['frequency_hz'] / 1e6:g} MHz at {report['rate_hz'] / 1e6:g} MS/s, {sent}"


def _kilohertz(hertz: int | None) -> str:
    return "not heard" if hertz is None else f"{hertz / 1e3:+.2f} kHz"

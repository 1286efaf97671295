"""`txchain precode`."""

from dataclasses import dataclass
from typing import Any

import click

from rxchain.support import specs
from txchain.cli.flags import flags_of, own_values, tolerating
from txchain.cli.terminal import console, print_json, progress_bar, reserve_stdout
from txchain.link.settings import Settings

_RECEIVER = ("gain", "gmi", "coherence", "csi", "oscillator", "propagation")
_RADIOS = ("radio", "record", "save_channel")


@dataclass(frozen=True, kw_only=True)
class _Extras:
    symbols: str | None = specs.option(None)
    sample_rate: float | None = specs.option(None, above=0, maximum=1e12, unit="Hz")


@click.command()
@click.argument("config", required=False, metavar="[CONFIG.toml]")
@click.option(
    "--symbols", metavar="FILE", help="Precode this (vectors, users) array as it is, without frames."
)
@click.option(
    "--output", metavar="FILE", help="SigMF (.sigmf-meta), .npy, .mat, or .cf32 for one per antenna."
)
@click.option("--sample-rate", metavar="HZ", help="For the metadata, as in '2 MHz'.")
@flags_of(Settings, without=("output", *_RECEIVER, *_RADIOS))
@tolerating(_RECEIVER)
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
def precode(config: str | None, **flags: Any) -> None:
    """Write the antennas' signals, (samples, antennas), for a payload or symbols and one channel.

    A payload goes in frames, which `txchain receive` reads.

    \b
    Examples:
      txchain precode --channel H.npy --input photo.jpg --pulse rrc --output tx.sigmf-meta
      txchain precode --channel H.mat --symbols s.mat --modulation 8psk --output x.mat
    """
    values, idle = own_values(config, flags, _RECEIVER)
    as_json = values.pop("json", False)
    given = {key: values.pop(key) for key in specs.options_of(_Extras) if key in values}
    extras = specs.build(_Extras, given, "precode")
    settings = Settings.of(**values)
    if as_json:
        reserve_stdout()

    from txchain.runs.to_file import precode_to_file

    with progress_bar("Precoding") as progress:
        report = precode_to_file(settings, extras.symbols, extras.sample_rate, progress, idle)
    if as_json:
        print_json(report)
        return
    out, files = console(), report["files"]
    names = " and ".join(files) if len(files) <= 2 else f"{files[0]} ... {files[-1]}"
    out.print(f"Wrote {report['samples']:,} samples x {report['antennas']} antennas to {names}")
    out.print(
        f"{report['users']} users, {report['modulation']}, {report['precoder']}, "
        f"samples per symbol: {report['oversampling']}, channel: {report['channel']['source']}"
    )
    if "scaled_by_db" in report["channel"]:
        out.print(
            f"The channel was scaled by {report['channel']['scaled_by_db']:.1f} dB, to a mean power of 1."
        )
    if "transmit" in report:
        out.print(
            "ACLR {aclr_db:.1f} dB, peak-to-average ratio {papr_db:.1f} dB".format(**report["transmit"])
        )
    for note in report["notes"]:
        out.print(f"\nNote: {note}")

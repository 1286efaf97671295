"""`txchain sweep`."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import click
from rich.table import Table

from txchain.cli.flags import flags_of, merged
from txchain.cli.terminal import console, print_json, progress_bar, reserve_stdout
from txchain.experiments.sweeps.options import DEFAULT_SNR, DEFAULT_VECTORS, NOT_SWEPT, SweepOptions
from txchain.link.settings import RECEIVERS, SNR_DEFINITION, Settings


@click.command()
@click.argument("config", required=False, metavar="[CONFIG.toml]")
@click.option("--precoder", multiple=True, metavar="SPEC", help="Repeat it for each curve [msm].")
@click.option("--snr", metavar="LIST", help=f"In dB: start:step:stop, or a list [{DEFAULT_SNR}].")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=LIST",
    help="Sweep a setting or an option too, as in users=4,8,16, phases=4,8 or amplifier.backoff_db=0:2:8.",
)
@click.option("--vectors", metavar="N", help=f"The most vectors for one point [{DEFAULT_VECTORS}].")
@flags_of(SweepOptions)
@flags_of(Settings, without=(*NOT_SWEPT, "precoder", "snr", "vectors"))
@click.option("--json", is_flag=True, help="Print one JSON object in place of the table.")
def sweep(config: str | None, **flags: Any) -> None:
    """Measure error-rate curves, into results.csv, ber.png and ber.pdf.

    All precoders see the same channels, symbols and noise. Results are saved as they arrive.

    \b
    Examples:
      txchain sweep --precoder msm --precoder opsu --precoder zf --snr=-4:2:12 --out curves
      txchain sweep --precoder fast --snr 8 --vary users=8:4:24
    """
    from txchain.experiments.sweeps.folder import default_folder
    from txchain.experiments.sweeps.plan import plan_sweep
    from txchain.experiments.sweeps.running import run_sweep
    from txchain.link.diagnostics import scale_advice

    values = merged(config, flags)
    as_json = values.pop("json", False)
    if as_json:
        reserve_stdout()
    with progress_bar("Sweeping") as progress:
        plan = plan_sweep(values)
        folder = Path(plan.options.out or default_folder(plan))
        rows = run_sweep(plan, folder, progress)
    notes = dict.fromkeys(
        note for curve in plan.curves for note in scale_advice(curve.precoder, curve.settings.gain)
    )
    if as_json:
        print_json({"out": str(folder), "snr_definition": SNR_DEFINITION, "rows": rows, "notes": list(notes)})
        return
    out = console()
    receivers = dict.fromkeys(RECEIVERS[curve.settings.gain] for curve in plan.curves)
    out.print(f"Bit error rates: {', '.join(receivers)}. {SNR_DEFINITION}.\n")
    out.print(_table(rows, list(plan.configuration["vary"])))
    for note in notes:
        out.print(f"\nNote: {note}")
    out.print(
        f"\nIntervals and the rest are in {folder / 'results.csv'}, and the plot in {folder / 'ber.png'}."
    )


def _table(rows: list[dict[str, Any]], varied: list[str]) -> Table:
    lines = defaultdict(list)
    for row in rows:
        cell = f"< {row['ber_high']:.1e}" if row["upper_bound"] else f"{row['ber']:.2e}"
        lines[(*(str(row[name]) for name in varied), f"{row['snr_db']:g}")].append(cell)
    table = Table(box=None, pad_edge=False)
    for heading in (*varied, "SNR (dB)", *dict.fromkeys(row["precoder"] for row in rows)):
        table.add_column(heading, justify="right", overflow="fold")
    for place, cells in lines.items():
        table.add_row(*place, *cells)
    return table

"""`txchain run`."""

from typing import Any

import click

from txchain.cli.flags import flags_of, merged
from txchain.cli.summary import print_summary
from txchain.cli.terminal import console, print_json, progress_bar, reserve_stdout
from txchain.errors import TxchainError
from txchain.link.settings import Settings
from txchain.plots.style import check_plot_path


@click.command()
@click.argument("config", required=False, metavar="[CONFIG.toml]")
@flags_of(Settings)
@click.option("--plot", metavar="FILE", help="Draw the received constellation, as .png, .pdf or .svg.")
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
def run(config: str | None, **flags: Any) -> None:
    """Send bits through one link, simulated or on the air.

    With no arguments, 64 one-bit antennas send QPSK to 8 blind receivers. A flag overrides the
    configuration file, whose keys are the flags' names.

    \b
    Examples:
      txchain run --modulation 16qam --precoder tabu --snr 15 --plot received.png
      txchain run --channel H.mat --axes antennas,users --input photo.jpg --output copy.jpg
    """
    values = merged(config, flags)
    plot, as_json = values.pop("plot", None), values.pop("json", False)
    settings = Settings.of(**values)
    if as_json and settings.output == "-":
        raise ValueError("--json and --output - would both write to standard output; give --output a file")
    if as_json or settings.output == "-":
        reserve_stdout()
    if plot is not None:
        check_plot_path(plot)

    from txchain.link.outputs import check_outputs
    from txchain.link.running import Interrupted, run_link

    check_outputs(settings, written={"plot": plot})
    try:
        with progress_bar("Sending") as progress:
            report = run_link(settings, progress)
    except Interrupted as interruption:
        report = interruption.report
    try:
        if as_json:
            print_json(report.as_dict())
        else:
            out = console(stderr=settings.output == "-")
            print_summary(out, report.as_dict(), list(report.figures), list(report.user_figures))
    finally:  # a closed pipe must not cost the plot
        if plot is not None:
            from txchain.plots.constellation import plot_run

            plot_run(report, plot)
    if report.failure:
        raise TxchainError(report.failure)

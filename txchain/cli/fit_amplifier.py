"""`txchain fit-amplifier`."""

from typing import TYPE_CHECKING, Any

import click

from txchain.cli.flags import flags_of
from txchain.cli.terminal import compilation_notice, console, print_json
from txchain.files.atomic import check_distinct, check_writable
from txchain.files.recording_options import RecordingOptions

if TYPE_CHECKING:
    from txchain.files.amplifier_fits import AmplifierFit


@click.command("fit-amplifier")
@click.argument("sent", metavar="INPUT")
@click.argument("measured", metavar="[OUTPUT]", required=False)
@click.option("--output", metavar="FILE", help="Write the fit here, for --amplifier polynomial:file=FILE.")
@click.option("--order", default=7, metavar="N", help="The highest odd order [7].")
@click.option("--memory", default=14, metavar="N", help="The longest delay, in samples [14].")
@click.option("--ridge", default=1e-4, metavar="X", help="Penalty on the delayed terms; 0 is none [1e-4].")
@click.option("--variable", metavar="NAME", help="The array to read, or the input's and the output's: x,y.")
@flags_of(RecordingOptions, without=("variable",))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary.")
def fit_amplifier(
    sent: str,
    measured: str | None,
    output: str | None,
    order: int,
    memory: int,
    ridge: float,
    as_json: bool,
    **options: Any,
) -> None:
    """Fit a memory polynomial to an amplifier's measured INPUT and OUTPUT.

    Each is I/Q samples as CSV, SigMF, WAV, .npy, .mat or raw, and one file may hold both. The first half is
    fitted, and the second checks it.

    \b
    Examples:
      txchain fit-amplifier in.csv out.csv --output fit.json
      txchain fit-amplifier both.mat --variable x,y --output fit.json
      txchain run --pulse rrc --amplifier polynomial:file=fit.json,backoff_db=8
    """
    if output is not None:
        check_writable(output)
    check_distinct({"INPUT": sent, "OUTPUT": measured}, {"--output": output})

    from txchain.emulation import amplifier_fitting
    from txchain.files.amplifier_fits import save_fit
    from txchain.files.amplifier_measurements import read_measurement

    data = read_measurement([sent] if measured is None else [sent, measured], **options)
    with compilation_notice():
        fit = amplifier_fitting.fit_amplifier(
            data.sent, data.measured, order=order, memory=memory, ridge=ridge
        )
    if output is not None:
        save_fit(fit, output)
    notes = data.notes + _notes_on(fit)
    if as_json:
        print_json({**vars(fit), "coefficients": fit.coefficients.size, "notes": notes})
        return
    out, lag = console(), round(fit.lag + fit.fractional_lag, 2)
    out.print(f"{fit.coefficients.size} coefficients; the output trails the input by {lag:.10g} samples")
    out.print(f"NMSE {fit.fitted_nmse_db:.1f} dB where fitted, {fit.held_out_nmse_db:.1f} dB held out")
    out.print("Nothing was saved; give --output." if output is None else f"Wrote {output}")
    for note in notes:
        out.print(f"\nNote: {note}")


def _notes_on(fit: "AmplifierFit") -> list[str]:
    if fit.share_beyond_peak == 1:
        return ["All of the second half is driven harder than the fitted one. Measure at a steady power."]
    notes = []
    if fit.share_beyond_peak:
        notes.append(
            f"The fit is judged within the fitted range. That leaves out {fit.share_beyond_peak:.2%} of "
            "the held-out samples, where the drive passes the fitted half's peak and the model clamps it."
        )
    if fit.held_out_nmse_db > -10:
        notes.append("The fit explains little. Do the files hold one signal, at one sample rate and carrier?")
    elif fit.held_out_nmse_db > max(fit.fitted_nmse_db + 3, -100):
        notes.append("The fit is much worse on new samples. Measure more, or lower --order or --memory.")
    return notes

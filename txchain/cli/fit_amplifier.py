"""`txchain fit-amplifier`."""

import click

from txchain.cli.terminal import compilation_notice, console, print_json
from txchain.files.atomic import check_distinct, check_writable


@click.command("fit-amplifier")
@click.argument("sent", metavar="INPUT")
@click.argument("measured", metavar="OUTPUT")
@click.option("--output", metavar="FILE", help="Write the fit here, for --amplifier polynomial:file=FILE.")
@click.option("--order", default=7, metavar="N", help="The highest odd order [7].")
@click.option("--memory", default=14, metavar="N", help="The longest delay, in samples [14].")
@click.option("--ridge", default=1e-4, metavar="X", help="Penalty on the delayed terms; 0 is none [1e-4].")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary.")
def fit_amplifier(
    sent: str, measured: str, output: str | None, order: int, memory: int, ridge: float, as_json: bool
) -> None:
    """Fit a memory polynomial to an amplifier's measured INPUT and OUTPUT.

    Each is I/Q samples as CSV, SigMF, .npy, .mat or raw. The first half is fitted, and the second checks it.

    \b
    Example:
      txchain fit-amplifier in.csv out.csv --output fit.json
      txchain run --pulse rrc --amplifier polynomial:file=fit.json,backoff_db=8
    """
    if output is not None:
        check_writable(output)
    check_distinct({"INPUT": sent, "OUTPUT": measured}, {"--output": output})

    from txchain.emulation import memory_polynomial
    from txchain.files.amplifier_fits import save_fit
    from txchain.files.recordings import read_iq

    x, y = read_iq(sent), read_iq(measured)
    with compilation_notice():
        fit = memory_polynomial.fit_amplifier(x, y, order=order, memory=memory, ridge=ridge)
    if output is not None:
        save_fit(fit, output)
    notes = []
    if fit.held_out_nmse_db > -10:
        notes.append("The fit explains little. Do the files hold one signal, at one sample rate and carrier?")
    elif fit.held_out_nmse_db > fit.fitted_nmse_db + 3:
        notes.append("The fit is much worse on new samples. Measure more, or lower --order or --memory.")
    if as_json:
        print_json({**vars(fit), "coefficients": fit.coefficients.size, "notes": notes})
        return
    out = console()
    out.print(f"{fit.coefficients.size} coefficients; the output trails the input by {fit.lag} samples")
    out.print(f"NMSE {fit.fitted_nmse_db:.1f} dB where fitted, {fit.held_out_nmse_db:.1f} dB held out")
    out.print("Nothing was saved; give --output." if output is None else f"Wrote {output}")
    for note in notes:
        out.print(f"\nNote: {note}")

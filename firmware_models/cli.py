"""`txchain firmware`."""

from functools import partial
from typing import Any

import click

from firmware_models.design import Design
from firmware_models.tools import CORES, FAMILIES, SIMULATORS
from rxchain.support import specs
from txchain.cli.flags import flags_of
from txchain.cli.terminal import compilation_notice, console, print_json

_TITLES = {
    "latency_cycles": "latency, cycles",
    "cycles_per_vector": "cycles per vector",
    "multipliers": "multipliers",
    "luts": "LUTs as logic",
    "memory_luts": "LUTs as memory",
    "flip_flops": "flip-flops",
    "dsp_blocks": "DSP blocks",
    "block_rams": "block RAMs, 18 kbit",
}


@click.command()
@flags_of(Design)
@click.option("--out", default="firmware", metavar="DIR", help="where the files go [firmware].")
@click.option("--vectors", default=1000, metavar="N", help="test vectors for each core [1000].")
@click.option("--seed", default=0, type=click.IntRange(0), metavar="N", help="seed of the vectors [0].")
@click.option(
    "--simulate", type=click.Choice(SIMULATORS), help="run the test benches, with and without stalls."
)
@click.option("--synthesize", type=click.Choice(FAMILIES), help="count the resources with Yosys.")
@click.option("--json", "as_json", is_flag=True, help="print one JSON object in place of the summary.")
def firmware(
    out: str,
    vectors: int,
    seed: int,
    simulate: str | None,
    synthesize: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Export Verilog for the transmitter and the blind receiver.

    Each core comes with a self-checking test bench, and vectors from the bit-true model.

    \b
    Examples:
      txchain firmware --antennas 8 --users 2 --engines 2 --simulate icarus --out small
      txchain firmware --modulation 16qam --engines 16 --synthesize ultrascale
    """
    design = specs.build(
        Design, {name: value for name, value in flags.items() if value is not None}, "firmware"
    )

    from firmware_models import tools
    from firmware_models.export import export

    # A missing tool is reported before the work, not after it.
    if simulate:
        tools.simulator_program(simulate)
    if synthesize:
        tools.yosys()
    progress = console(stderr=True)
    starting = partial(progress.print, "Exporting; the first time, Amaranth needs up to a minute to start.")
    with compilation_notice():
        report = export(design, out, vectors=vectors, seed=seed, starting=starting)
    for core in CORES:
        if simulate:
            progress.print(f"Simulating the {core}.")
            report[core]["simulation"] = tools.simulate(out, core, simulate, seed=seed)
        if synthesize:
            progress.print(f"Synthesising the {core}.")
            report[core]["synthesis"] = tools.synthesize(out, core, synthesize)
    if as_json:
        print_json(report)
    else:
        _print_summary(design, report, out)


def _print_summary(design: Design, report: dict[str, Any], folder: str) -> None:
    from rich.table import Table

    figures = [report[core] | report[core].get("synthesis", {}) for core in CORES]
    table = Table("", *CORES, box=None, pad_edge=False)
    for key, title in _TITLES.items():
        if key in figures[0]:
            table.add_row(title, *(f"{core[key]:,}" for core in figures))
    if "simulation" in figures[0]:
        steady = [core["simulation"][0] for core in figures]
        table.add_row("vectors equal to the model's", *(f"{run['vectors']:,}" for run in steady))
        table.add_row("cycles for them, with no stalls", *(f"{run['cycles']:,}" for run in steady))
    for column in table.columns[1:]:
        column.justify = "right"

    out = console()
    out.print(f"{design.antennas}x{design.users} {design.alphabet.name}, {design.phases} phases, in {folder}")
    out.print(table)
    if "tool" in figures[0]:
        out.print(f"Resources are for {figures[0]['family']}, by {figures[0]['tool']}.")

"""Verilog, test benches and vectors for one design, in one folder."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from firmware_models.bench import bench_verilog, hex_lines
from firmware_models.design import Design
from firmware_models.fast import FastModel
from firmware_models.quantizer import dac_table
from firmware_models.receiver import ReceiverModel
from firmware_models.vectors import Stream, receiver_streams, transmitter_streams
from txchain.errors import MissingExtra
from txchain.files.atomic import make_folder, replacing

FORMAT_VERSION = 2
MAX_DAC_WORDS = 2**24  # in the test vectors
MAX_MULTIPLIERS = 65_536


def multipliers(model: FastModel) -> int:
    """The transmitter's products of two variables, in the engines and the mapper."""
    return model.design.users * (model.design.engines * (16 if model.datapath.sectors else 8) + 2)


def export(
    design: Design,
    folder: str | Path,
    *,
    vectors: int = 1000,
    seed: int = 0,
    starting: Callable[[], None] = lambda: None,
) -> dict[str, Any]:
    """Write both cores, and return what `design.json` says: the design, its timing and its buses.

    `starting` is called once the arguments have been checked.
    """
    try:
        from amaranth.back.verilog import convert

        from firmware_models.hardware.receiver import Receiver
        from firmware_models.hardware.transmitter import ENGINE_MODULE, Transmitter
    except ImportError as error:
        raise MissingExtra("Exporting firmware", "firmware") from error

    folder, model, slicer = Path(folder), FastModel(design), ReceiverModel(design)
    dac_table(design.phases, design.dac_bits)  # refuses a DAC that is too short for the phases
    most = min(MAX_DAC_WORDS // design.antennas, 10**6)
    if not 3 <= vectors <= most:
        raise ValueError(f"vectors must be from 3, one for each test channel, to {most}; got {vectors}")
    if multipliers(model) > MAX_MULTIPLIERS:
        raise ValueError(
            f"engines={design.engines} needs {multipliers(model)} multipliers for {design.users} users, "
            f"and the limit is {MAX_MULTIPLIERS}, beyond any FPGA; lower engines"
        )
    make_folder(folder)

    starting()
    transmitter, receiver = Transmitter(model), Receiver(slicer)
    cores: dict[str, tuple[dict[str, Any], list[Stream], int, int]] = {
        "transmitter": (
            {"txchain_transmitter": transmitter, ENGINE_MODULE: transmitter.engine},
            transmitter_streams(model, vectors, seed),
            transmitter.layouts.latency_cycles(design.iterations),
            design.iterations * transmitter.layouts.laps,
        ),
        "receiver": (
            {"txchain_receiver": receiver},
            receiver_streams(slicer, vectors, seed),
            receiver.latency_cycles,
            1,
        ),
    }
    report: dict[str, Any] = {"version": FORMAT_VERSION, "design": dataclasses.asdict(design)}
    files = {}
    for core, (modules, streams, latency, interval) in cores.items():
        sources = [convert(module, name=name, emit_src=False) for name, module in modules.items()]
        files[f"txchain_{core}.v"] = "\n".join(sources)
        files[f"txchain_{core}_bench.v"] = bench_verilog(f"txchain_{core}", streams, latency)
        files |= {f"{stream.name}.hex": hex_lines(stream) for stream in streams}
        buses = {stream.name: stream.bits for stream in streams}
        report[core] = {"latency_cycles": latency, "cycles_per_vector": interval, "payload_bits": buses}
    report["transmitter"]["multipliers"] = multipliers(model)
    report["receiver"]["multipliers"] = 0
    files["design.json"] = json.dumps(report, indent=2) + "\n"
    for name, text in files.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    return report

"""What a release offers, as plain data. `python -m tests.released.snapshot`, run at a release, stores it."""

import inspect
import json
import tempfile
from importlib import import_module
from pathlib import Path

import click
import numpy as np

import rxchain
import txchain
from rxchain.support import specs
from tests.command import txchain_command
from txchain.cli.main import txchain as command
from txchain.precoders import registry

STORED = Path(__file__).with_name("release_0_1.json")

# What the manual showed besides the two packages' `__all__`.
SHOWN = """
    firmware_models.design:Design firmware_models.fast:FastModel firmware_models.quantizer:dac_table
    firmware_models.vectors:channel_payloads rxchain.jit:kernel rxchain.scrambling:scramble
    txchain.emulation.amplifier:AMPLIFIERS txchain.emulation.dac:DACS txchain.errors:TxchainError
    txchain.experiments.papers.claims:Claim txchain.experiments.papers.claims:Gap
    txchain.experiments.papers.figures:Curve txchain.experiments.papers.figures:Figure
    txchain.experiments.papers.measurers:BER txchain.experiments.papers.measurers:snr_axis
    txchain.experiments.papers.options:ReproduceOptions txchain.experiments.papers.running:measure
    txchain.radios.base:Radio txchain.radios.description:Description txchain.radios.device:Device
    txchain.radios.iio_device:IioDevice txchain.radios.loopback:Loopback txchain.radios.testbed:Testbed
    txchain.seeds:generator txchain.solvers.descent:Descent txchain.specs:option
""".split()  # noqa: SIM905

SMALL = {"antennas": 16, "users": 2, "vectors": 2048, "seed": 5}
SYMBOL_RATE = [
    {"precoder": "msm", "snr": 2, "vectors": 1000},
    {"precoder": "zf:phases=4", "snr": 4, "coherence": 3, "channel_error": 0.05, **SMALL},
    {"precoder": "rzf", "modulation": "16qam", "snr": 6, "block": 100, **SMALL},
    {"precoder": "msm", "modulation": "16qam", "snr": 14, "gain": "known", **SMALL},
    {"precoder": "opsu", "modulation": "8psk", "snr": 8, "channel": "rician:k_db=3", **SMALL},
    {"precoder": "zf", "modulation": "64qam", "snr": 14, "gain": "l1", "amplifier": "rapp", **SMALL},
    {"precoder": "ci-slp", "snr": -2, "dac": "cartesian:bits=3", **SMALL},
]
FRAMED = [
    {"precoder": "zf", "snr": -1, "pulse": "rect", **SMALL},
    {"precoder": "msm", "snr": 2, "pulse": "rrc", "csi": "sounded", **SMALL},
    {"precoder": "rzf", "modulation": "16qam", "snr": 7, "pulse": "rrc", "amplifier": "rapp:backoff_db=9",
     "oscillator": "carrier_percent=1,clock_ppm=20", "propagation": "delay=40.3", **SMALL},
]  # fmt: skip
RADIOS = [
    {**SMALL, "precoder": "zf", "modulation": "64qam", "snr": 16, "radio": "virtual-iio", "antennas": 8}
]
SWEEPS = [
    {"precoder": ["zf", "rzf", "msm"], "snr": [-2, 2], **SMALL},
    {"precoder": ["zf"], "modulation": "16qam", "snr": [4, 8], "coherence": 2, **SMALL},
    {"precoder": ["msm"], "snr": [0], "noise": "drawn", **SMALL},
]


def parameters(function):
    """Those that have a name: the name, whether it may be positional, and whether it is needed."""
    if not callable(function) or (isinstance(function, type) and issubclass(function, Exception)):
        return []
    return [
        [one.name, one.kind != one.KEYWORD_ONLY, one.default is one.empty]
        for one in inspect.signature(function).parameters.values()
        if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)
    ]


def signatures():
    places = [f"{package.__name__}:{name}" for package in (txchain, rxchain) for name in package.__all__]
    return {
        place: parameters(getattr(import_module(place.split(":")[0]), place.split(":")[1]))
        for place in places + SHOWN
    }


def attributes():
    """The public attributes of what the public functions return."""
    qpsk = txchain.constellation("qpsk")
    method = txchain.precoder("zf", qpsk)
    bound = method.prepare(np.eye(2))
    objects = {
        "constellation": qpsk,
        "precoder": method,
        "bound": bound,
        "precoded": bound(qpsk.points[:2]),
        "detected": rxchain.detect(qpsk.points[:, None], qpsk),
        "rates": rxchain.ErrorRates(1),
        "format": rxchain.FrameFormat(),
        "report": txchain.run(precoder="zf", vectors=8),
        "block": next(txchain.stream(precoder="zf", vectors=8)),
    }
    # The link's own bookkeeping, which no page showed.
    hidden = {"add_points", "add_precoding", "piece"}
    found = {
        name: [word for word in dir(value) if word[0] != "_" and word not in hidden]
        for name, value in objects.items()
    }
    return found | {"receiver": [word for word in ("feed", "flush") if hasattr(rxchain.Receiver, word)]}


def flags():
    context = click.Context(command)
    return {
        name: sorted(flag for one in command.get_command(context, name).params for flag in one.opts)
        for name in command.list_commands(context)
    }


def precoder_options():
    return {name: sorted(specs.options_of(registry.lookup(name))) for name in registry.names()}


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return key_paths(value[0], prefix) if value else set()
    if not isinstance(value, dict):
        return set()
    return {path for key in value for path in (prefix + key, *key_paths(value[key], f"{prefix}{key}."))}


def json_keys():
    small = "--precoder zf --antennas 4 --users 2 --snr 25 --vectors 1024"
    lines = {
        "run": f"run {small}",
        "run on frames": f"run {small} --pulse rrc",
        "run on radios": f"run {small} --radio virtual-iio",
        "sweep": f"sweep {small}",
        "precode": f"precode {small} --output tx",
        "receive": "receive --input tx",
        "bench": "bench --precoder zf --antennas 4 --users 2 --seconds 0.01",
    }
    with tempfile.TemporaryDirectory() as folder:
        printed = {name: txchain_command(*line.split(), "--json", cwd=folder) for name, line in lines.items()}
    return {name: sorted(key_paths(json.loads(done.stdout))) for name, done in printed.items()}


def run_counts(settings):
    figures = txchain.run(**settings).as_dict()
    return {name: figures[name] for name in ("bit_errors", "bits", "symbol_errors", "symbols")}


def sweep_counts(settings):
    return [[row["bit_errors"], row["bits"]] for row in txchain.sweep(**settings)]


if __name__ == "__main__":
    facts = {part.__name__: part() for part in (signatures, attributes, flags, precoder_options, json_keys)}
    for name, links in {"symbol_rate": SYMBOL_RATE, "framed": FRAMED, "radios": RADIOS}.items():
        facts[name] = list(map(run_counts, links))
    facts["sweeps"] = list(map(sweep_counts, SWEEPS))
    lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in facts.items())
    STORED.write_text(f"{{\n{lines}\n}}\n")

"""`txchain doctor`."""

import platform
import shutil
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import click

from txchain.cli.terminal import print_json
from txchain.radios.drivers import libraries
from txchain.radios.drivers.libraries import APT, PIP, MissingLibrary

_CORE = ("numpy", "scipy", "numba", "highspy", "h5py", "sigmf", "matplotlib")


@dataclass(frozen=True)
class Finding:
    name: str
    needed_for: str
    found: str | None = None
    problem: str | None = None
    remedy: str | None = None


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def doctor(as_json: bool) -> None:
    """Check the installed libraries, and say how to mend each gap. No radio is looked for or opened.

    The exit status is 1 only if something is missing that every command needs.

    \b
    Example:
      txchain doctor
    """
    findings = list(_findings())
    if as_json:
        print_json({"format_version": 1, "checks": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            mark = (
                click.style("ok     ", fg="green") if finding.found else click.style("missing", fg="yellow")
            )
            click.echo(f"{mark}  {finding.name:<18}{finding.found or f'needed for {finding.needed_for}'}")
            if finding.remedy:
                click.echo(f"{'':9}{finding.problem}. Run:\n{'':11}{finding.remedy}")
    if any(finding.remedy and finding.name in _CORE for finding in findings):
        raise click.ClickException("a library that txchain always needs is missing")


def _findings() -> Iterator[Finding]:
    checks: list[tuple[str, str, Callable[[], str]]] = [
        ("txchain", "everything", lambda: f"{version('txchain')} on Python {platform.python_version()}"),
        *((name, "everything", partial(_package, name, name)) for name in _CORE),
        ("libiio", "pyadi-iio boards and virtual-iio", _libiio),
        ("pyadi-iio", "pyadi-iio boards and virtual-iio", lambda: libraries.load_adi()[0].__version__),
        ("libad9361", "the FMComms5 and virtual-iio", _libad9361),
        ("SoapySDR", "SoapySDR devices", lambda: libraries.load_soapy().getLibVersion()),
        ("SoapySDR drivers", "SoapySDR devices", _soapy_drivers),
        ("dask", "sweeps on a cluster", partial(_package, "distributed", "'dask[distributed]'")),
        ("amaranth", "hardware descriptions", partial(_package, "amaranth", "'amaranth[builtin-yosys]<0.6'")),
        *(
            (tool, purpose, partial(_program, tool))
            for tool, purpose in (
                ("iverilog", "simulating Verilog"),
                ("yosys", "synthesis"),
                ("g++", "the tests"),
            )
        ),
    ]
    for name, purpose, check in checks:
        try:
            yield Finding(name, purpose, found=check())
        except MissingLibrary as missing:
            yield Finding(name, purpose, problem=missing.problem, remedy=missing.remedy)


def _package(name: str, requirement: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        raise MissingLibrary(f"{name} is not installed", f"{PIP} {requirement}") from None


def _program(name: str) -> str:
    if path := shutil.which(name):
        return path
    raise MissingLibrary(f"{name} is not on the PATH", f"{APT} {name}")


def _libiio() -> str:
    major, minor, _ = libraries.load_iio().version
    return f"{major}.{minor}, with pylibiio {_package('pylibiio', 'pylibiio==0.25')}"


def _libad9361() -> str:
    libraries.load_multichip_sync()
    return f"with pylibad9361 {_package('pylibad9361', 'pylibad9361==0.4')}"


def _soapy_drivers() -> str:
    """The modules' files are listed and not loaded, since some scan the network."""
    if modules := libraries.load_soapy().listModules():
        return ", ".join(Path(module).stem.removeprefix("lib").removesuffix("Support") for module in modules)
    raise MissingLibrary(
        "no driver is installed", f"{APT} soapysdr-module-uhd  # or -bladerf, -lms7, -hackrf"
    )

"""Precoders by name: ours, and those that other packages add under the `txchain.precoders` entry point."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from numpy.typing import ArrayLike

from rxchain.constellations import Constellation, constellation
from rxchain.support import specs
from rxchain.support.names import unknown_name
from txchain.precoders.base import Precoder
from txchain.precoders.results import Precoded

_GROUP = "txchain.precoders"

_BUILT_IN = {
    "fast": "fast:Fast",
    "tabu": "tabu:Tabu",
    "msm": "papers.msm:Msm",
    "ci-1bit": "papers.ci_1bit:Ci1Bit",
    "opsu": "papers.branch_and_bound:Opsu",
    "pbb": "papers.branch_and_bound:Pbb",
    "fbb": "papers.branch_and_bound:Fbb",
    "scs": "papers.scs:Scs",
    "ci-slp": "papers.ci_slp:CiSlp",
    "ci-blp": "papers.ci_blp:CiBlp",
    "mf": "linear:MatchedFilter",
    "zf": "linear:ZeroForcing",
    "rzf": "linear:RegularisedZeroForcing",
    "sinr-balancing": "baselines.sinr_balancing:SinrBalancing",
    "qwf": "baselines.qwf:Qwf",
    "squid": "baselines.squid:Squid",
    "c1po": "baselines.biconvex:C1po",
    "c2po": "baselines.biconvex:C2po",
    "c3po": "baselines.biconvex:C3po",
    "gdm": "baselines.gdm:Gdm",
    "dp": "baselines.dp:Dp",
    "ce-mse": "baselines.ce_mse:CeMse",
    "cvx-cio": "baselines.cvx_cio:CvxCio",
    "gemm": "baselines.gemm:Gemm",
    "nl1p": "baselines.nl1p:Nl1p",
}


@cache
def _entries() -> dict[str, EntryPoint]:
    entries = {name: EntryPoint(name, f"{_GROUP}.{home}", _GROUP) for name, home in _BUILT_IN.items()}
    for entry in entry_points(group=_GROUP):
        entries.setdefault(specs.parse(entry.name)[0], entry)
    return entries


def names() -> list[str]:
    """Every precoder's name."""
    return list(_entries())


@cache
def lookup(name: str) -> type[Precoder]:
    """The class of that name. Only its own module is imported."""
    if name not in _entries():
        raise unknown_name("precoder", name, names())
    return _entries()[name].load()


def precoder(spec: str, modulation: str | Constellation, **options: Any) -> Precoder:
    """The precoder for a name, or for a specification such as "pbb:max_nodes=5000". Keywords override it."""
    name, given = specs.parse(spec)
    return specs.build(lookup(name), {**given, **options}, name, constellation=constellation(modulation))


def precode(
    spec: str,
    H: ArrayLike,
    symbols: ArrayLike,
    modulation: str | Constellation,
    *,
    noise_var: float | None = None,
    **options: Any,
) -> Precoded:
    """Precode (vectors, users) symbols over a (users, antennas) channel, at total transmit power 1."""
    return precoder(spec, modulation, **options).prepare(H, noise_var)(symbols)

"""A sweep from start to finish."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from time import monotonic
from typing import Any, Literal, Unpack

from txchain.experiments.sweeps import workers
from txchain.experiments.sweeps.coordinator import coordinate
from txchain.experiments.sweeps.folder import opened
from txchain.experiments.sweeps.options import DEFAULT_SNR, DEFAULT_VECTORS, NOT_SWEPT, SweepOptions
from txchain.experiments.sweeps.plan import Plan, plan_sweep
from txchain.experiments.sweeps.tally import Point
from txchain.link.keywords import File, SharedKeywords, documented
from txchain.link.settings import Settings, trusted

_SAVE_SECONDS = 1.0


class SweepKeywords(SharedKeywords, total=False):
    precision: float
    noise: Literal["averaged", "drawn"]
    out: File | None
    scheduler: str | None


@documented(Settings, SweepOptions, without=NOT_SWEPT, snr=DEFAULT_SNR, vectors=DEFAULT_VECTORS)
def sweep(*, vary: Any = None, **settings: Unpack[SweepKeywords]) -> list[dict[str, Any]]:
    """Measure error-rate curves, and return the rows of `results.csv`.

    The keywords are the flags of `txchain sweep`. `precoder` and `snr` take lists, and `vary` a dict of
    lists. Files are written only if `out` is given.

    >>> rows = sweep(precoder=["mf", "zf"], snr=[0, 4], antennas=16, users=2, vectors=1280)
    >>> [(row["precoder"], row["snr_db"]) for row in rows]
    [('mf', 0.0), ('mf', 4.0), ('zf', 0.0), ('zf', 4.0)]
    """
    plan = plan_sweep(trusted({**settings, "vary": vary}))
    return run_sweep(plan, None if plan.options.out is None else Path(plan.options.out))


def run_sweep(
    plan: Plan, out: Path | None, progress: Callable[[float, float], None] = lambda done, total: None
) -> list[dict[str, Any]]:
    scheduler = plan.options.scheduler
    with ExitStack() as stack:
        folder = None if out is None else stack.enter_context(opened(out, plan))
        points = folder.points if folder else [[Point() for _ in plan.snrs] for _ in plan.curves]
        pool = stack.enter_context(
            workers.threads(plan.workers) if scheduler is None else workers.cluster(scheduler)
        )
        saved = -_SAVE_SECONDS
        # Saving happens only here, between results: an interruption may leave the points half updated.
        for share in coordinate(plan, points, pool):
            progress(share, 1.0)
            if folder and share and monotonic() - saved >= _SAVE_SECONDS:
                folder.save(_rows(plan, points))
                saved = monotonic()
        rows = _rows(plan, points)
        if folder:
            from txchain.experiments.sweeps.plot import plot_sweep

            folder.save(rows)
            plot_sweep(
                rows, list(plan.configuration["vary"]), folder.path / "ber.png", folder.path / "ber.pdf"
            )
    return rows


def _rows(plan: Plan, points: list[list[Point]]) -> list[dict[str, Any]]:
    return [
        point.row(curve, snr)
        for curve, own in zip(plan.curves, points, strict=True)
        for snr, point in zip(plan.snrs, own, strict=True)
        if point.channels
    ]

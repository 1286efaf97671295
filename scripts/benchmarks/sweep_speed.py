"""How a sweep scales with threads and with Dask workers on 127.0.0.1, and what a task costs to hand out."""

import logging
import statistics
import time
from typing import Any

from distributed import LocalCluster

import txchain
from txchain.experiments.sweeps import workers
from txchain.experiments.sweeps.coordinator import coordinate
from txchain.experiments.sweeps.plan import plan_sweep
from txchain.experiments.sweeps.tally import Point

SWEEP: dict[str, Any] = {"precoder": ["msm", "opsu"], "snr": "-4:2:12", "vectors": 192_000, "precision": 0}
ROUNDS = 3


def seconds(**where: Any) -> float:
    txchain.sweep(**SWEEP | {"vectors": 12_800}, **where)  # loads the kernels

    def once() -> float:
        start = time.perf_counter()
        txchain.sweep(**SWEEP, **where)
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(ROUNDS))


def local_cluster(count: int) -> LocalCluster:
    return LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


def task_cost(address: str, tasks: int = 1500) -> float:
    """Processor seconds per task in this process, which holds the coordinator and Dask's scheduler."""
    plan = plan_sweep({"precoder": "zf", "block": 1, "vectors": tasks, "precision": 0})
    points = [[Point() for _ in plan.snrs]]
    with workers.cluster(address) as pool:
        one_channel_each = workers.Workers(pool.submit, pool.slots, task_seconds=0.0)
        start = time.process_time()
        for _ in coordinate(plan, points, one_channel_each):
            pass
        return (time.process_time() - start) / tasks


def main() -> None:
    times = {"Threads": [seconds(workers=count) for count in (1, 2)], "Dask workers": []}
    for count in (1, 2):
        with local_cluster(count) as cluster:
            times["Dask workers"].append(seconds(scheduler=cluster.scheduler_address))
            cost = task_cost(cluster.scheduler_address) if count == 2 else 0.0
    print("| | One | Two | Speed-up |\n|---|---|---|---|")
    for name, (one, two) in times.items():
        print(f"| {name} | {one:.1f} s | {two:.1f} s | {one / two:.2f} |")
    print(f"\nA task costs the coordinator and the scheduler {cost * 1e3:.1f} ms together.")
    print(f"With tasks of one second, they can feed about {1 / cost:.0f} worker threads.")


if __name__ == "__main__":
    main()

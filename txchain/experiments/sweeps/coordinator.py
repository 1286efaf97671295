"""Keeping the workers busy with the channels that the curves still need."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from time import sleep

from txchain.experiments.sweeps.plan import Curve, Plan
from txchain.experiments.sweeps.tally import Point
from txchain.experiments.sweeps.task import Counts, Task
from txchain.experiments.sweeps.workers import Workers

_POLL_SECONDS = 0.5


class _Job:
    """The tasks for those of a curve's points that go on from the same channel.

    They may finish in any order, and are added in the channels' order.
    """

    def __init__(self, curve: Curve, points: dict[float, Point], first: int, precision: float) -> None:
        self.curve, self.points, self.precision = curve, points, precision
        self.added = self.issued = first
        self.under_way = 0
        self.seconds_per_channel = 0.0
        self._largest = 0
        self._early: dict[int, tuple[Task, Counts]] = {}
        self._forecast()

    def next_task(self, seconds: float, share: int) -> Task:
        """About that long, but no more than one `share`th of what is left, nor a leap from what was timed."""
        timed = min(4 * self._largest, seconds / self.seconds_per_channel) if self._largest else 1
        count = max(1, int(min(timed, (self.needed - self.issued) / share + 1, self.needed - self.issued)))
        first, self.issued = self.issued, self.issued + count
        self.under_way += 1
        settings = replace(self.curve.settings, channel=self.curve.settings.channel.part(first, count))
        snrs = tuple(snr for snr, point in self.points.items() if not point.done)
        resend = self.curve.precoder.uses_noise or settings.csi == "sounded"
        return Task(settings, self.curve.averaged, snrs, first, count, resend)

    def take(self, task: Task, counts: Counts, seconds: float) -> None:
        self.under_way -= 1
        self.seconds_per_channel, self._largest = seconds / task.count, max(self._largest, task.count)
        self._early[task.first] = task, counts
        while self.added in self._early:
            task, counts = self._early.pop(self.added)
            for column, snr in enumerate(task.snrs):
                if not self.points[snr].done:
                    columns = {name: values[:, column] for name, values in counts.items()}
                    self.points[snr].add(columns, self.precision, self.curve.max_channels, self.curve.cut_at)
            self.added += task.count
        self._forecast()

    def _forecast(self) -> None:
        points = self.points.values()
        self.needed = max(point.channels_needed(self.precision, self.curve.max_channels) for point in points)
        self.done = all(point.done for point in points)


def coordinate(plan: Plan, points: list[list[Point]], workers: Workers) -> Iterator[float]:
    """Fill in the points. After each result, yield an estimate of the share of the work that is done."""
    jobs = []
    for curve, own in zip(plan.curves, points, strict=True):
        starts: dict[int, dict[float, Point]] = defaultdict(dict)
        for snr, point in zip(plan.snrs, own, strict=True):
            if not point.done:
                starts[point.channels][snr] = point
        jobs += [_Job(curve, group, first, plan.options.precision) for first, group in starts.items()]
    running: dict[Future[tuple[Counts, float]], tuple[_Job, Task]] = {}
    spent = 0.0
    while jobs := [job for job in jobs if not job.done]:
        slots = workers.slots()
        while len(running) < slots and (wanting := [job for job in jobs if job.issued < job.needed]):
            job = min(wanting, key=lambda job: (job.under_way, job.issued))
            task = job.next_task(workers.task_seconds, share=max(1, slots // len(wanting)))
            running[workers.submit(task)] = job, task
        if not running:
            sleep(_POLL_SECONDS)
        for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
            job, task = running.pop(future)
            counts, seconds = future.result()
            job.take(task, counts, seconds)
            spent += seconds
        left = sum(max(job.needed - job.added, 0) * job.seconds_per_channel for job in jobs)
        yield spent / (spent + left) if spent else 0.0

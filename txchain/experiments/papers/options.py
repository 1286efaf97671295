"""How large a run of a figure is, and who does the work. It loads no numerical library."""

from dataclasses import dataclass

from rxchain.support.specs import option


@dataclass(frozen=True, kw_only=True)
class ReproduceOptions:
    full: bool = option(False, "Run the full size, which takes minutes to hours a figure and resumes.")
    effort: float = option(1.0, "Multiply the number of channels by this.", above=0, maximum=1e4)
    seed: int = option(0, "Seed of every random draw.", minimum=0)
    out: str | None = option(None, "Folder for the results [results/papers, or results/papers-full].")
    workers: int | None = option(
        None, "Threads [one per core]. The result does not depend on it.", minimum=1, maximum=1024
    )
    scheduler: str | None = option(None, "Measure error rates on the Dask cluster at tcp://HOST:PORT.")

    @property
    def folder(self) -> str:
        return self.out or ("results/papers-full" if self.full else "results/papers")

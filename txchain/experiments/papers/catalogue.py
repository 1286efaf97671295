"""The papers and their figures, by name."""

from collections.abc import Iterable

from rxchain.support.names import unknown_name
from txchain.experiments.papers import ci_blp, ci_slp, msm, pbb, scs
from txchain.experiments.papers.figures import Figure

PAPERS = (msm.PAPER, pbb.PAPER, scs.PAPER, ci_slp.PAPER, ci_blp.PAPER)
FIGURES = {figure.name: figure for paper in PAPERS for figure in paper.figures}


def select(names: Iterable[str]) -> list[Figure]:
    """The figures that are named, one by one, by their paper or as "all". Each comes once.

    >>> [figure.name for figure in select(["scs-fig5", "SCS"])]
    ['scs-fig5', 'scs-fig2', 'scs-fig3', 'scs-fig4']
    """
    groups = {"all": list(FIGURES.values())} | {paper.name: list(paper.figures) for paper in PAPERS}
    groups |= {name: [figure] for name, figure in FIGURES.items()}
    chosen: dict[str, Figure] = {}
    for name in names:
        if (plain := name.lower().replace("_", "-")) not in groups:
            raise unknown_name("figure", name, groups)
        chosen |= {figure.name: figure for figure in groups[plain]}
    return list(chosen.values())

"""Rewrite the claims table and the plots of docs/papers.md from real runs.

    python scripts/figures/papers.py FOLDER

Figures that FOLDER does not hold yet are measured first, which takes about 25 minutes of CPU for all. To
document larger runs, fill it beforehand with `txchain reproduce all --full --out FOLDER`.
"""

import sys
from collections import Counter
from pathlib import Path

from PIL import Image

from txchain.experiments.papers.catalogue import FIGURES, PAPERS
from txchain.experiments.papers.claims import VERDICTS
from txchain.experiments.papers.drawing import draw
from txchain.experiments.papers.figures import Figure
from txchain.experiments.papers.options import ReproduceOptions
from txchain.experiments.papers.running import Outcome, load, measure, save

DEFAULT_EFFORT = 5
EFFORT = {"pbb-fig8": 32, "pbb-fig9": 32, "pbb-fig10": 24, "pbb-fig13": 15, "pbb-fig14": 20, "scs-fig3": 20}
EFFORT |= dict.fromkeys(["msm-fig8", "pbb-fig7", "scs-fig4", "ci-slp-fig4", "ci-slp-fig5", "ci-slp-fig6"], 10)
EFFORT |= dict.fromkeys([f"ci-blp-fig{number}" for number in (4, 5, 6, 7, 8, 10)], 10)

PAGE = Path(__file__).parents[2] / "docs" / "papers.md"
MARKER = "<!-- Everything below is written by scripts/figures/papers.py. -->"


def outcome_of(figure: Figure, folder: Path) -> Outcome:
    if not (folder / f"{figure.name}.json").exists():
        print(f"Measuring {figure.name}", file=sys.stderr)
        save(measure(figure, ReproduceOptions(effort=EFFORT.get(figure.name, DEFAULT_EFFORT))), folder)
    return load(figure, folder)


def claims_table(outcomes: list[Outcome]) -> list[str]:
    lines = ["| Figure | The paper says | Accepted | Measured | Holds | Size of the run |", "|---" * 6 + "|"]
    reasons: dict[str, int] = {}
    verdicts: Counter[str] = Counter()
    for outcome in outcomes:
        name = outcome.figure.name
        for number, claim in enumerate(outcome.claims):
            holds = claim["holds"]
            verdicts[holds] += 1
            if claim["why"]:
                holds += f" ({reasons.setdefault(claim['why'], len(reasons) + 1)})"
            first, size = ("", "") if number else (f"[{name}](#{name})", outcome.size)
            cells = first, claim["claim"], claim["accepted"], claim["measured"], holds, size
            lines.append(f"| {' | '.join(cells)} |")
    counts = ", ".join(f"{verdicts[word]} {word}" for word in reversed(VERDICTS) if verdicts[word])
    notes = [f"{number}. {reason}" for reason, number in reasons.items()]
    return ["## Claims", "", f"Of {verdicts.total()} claims: {counts}.", "", *lines, "", *notes, ""]


def plot_section(outcome: Outcome) -> list[str]:
    figure = outcome.figure
    picture = PAGE.parent / "img" / "papers" / f"{figure.name}.png"
    draw(outcome, picture)
    with Image.open(picture) as image:  # a palette takes a third of the bytes
        image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(picture, optimize=True)
    caption = f"{figure.title}. {figure.chosen}".strip()
    return [f"### {figure.name}", "", caption, "", f"![{figure.title}](img/papers/{picture.name})", ""]


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (PAGE.parent / "img" / "papers").mkdir(parents=True, exist_ok=True)
    outcomes = {name: outcome_of(figure, folder) for name, figure in FIGURES.items()}
    lines = [PAGE.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER, ""]
    lines += claims_table(list(outcomes.values()))
    for paper in PAPERS:
        lines += [f"## {paper.name}", "", f"{paper.source}. {paper.assumptions}", ""]
        lines += [line for figure in paper.figures for line in plot_section(outcomes[figure.name])]
    PAGE.write_text("\n".join(lines), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    main(Path(sys.argv[1]))

"""Compare our simplex with HiGHS on seeded problems. The exit status is 1 if they disagree."""

import click

from scripts.support.simplex_check import compare_with_highs


@click.command(help=__doc__)
@click.option("--problems", default=10_000, type=click.IntRange(1), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
def main(problems: int, seed: int) -> None:
    results = compare_with_highs(problems, seed)
    print("| Channel | Problems | Fall-backs | Worst relative error |\n|---|---|---|---|")
    for kind, result in results.items():
        print(f"| {kind} | {result.problems} | {result.fallbacks} | {result.worst_error:.1e} |")
    raise SystemExit(any(result.worst_error > 1e-7 for result in results.values()))


if __name__ == "__main__":
    main()

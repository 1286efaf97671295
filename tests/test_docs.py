"""The manual's examples run, its commands' flags exist, and its links lead somewhere."""

import os
import re
import shlex
from pathlib import Path

import click
import pytest

from rxchain import constellation
from rxchain.support import specs
from tests.command import run_json, txchain_command
from txchain import plugins
from txchain.cli.main import txchain
from txchain.link.settings import SLOTS, Settings
from txchain.precoders.registry import build_precoder
from txchain.runs.diagnostics import MODELS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```(?:{language})\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
    assert len(namespace) > 2


def check_values(command, flags):
    """A command line's settings must be ones that the link takes. Files and users' code are not there."""
    if command not in ("run", "sweep", "bench", "precode", "receive"):
        return
    given = {key: value for key, value in flags.items() if value and key in specs.options_of(Settings)}
    for key, value in given.items():
        for text in value if isinstance(value, tuple) else [value]:
            if plugins.names_code(text) or (command == "sweep" and key not in SLOTS):
                continue
            Settings.of(**{key: text, "radio": given.get("radio", "loopback")})
            if key == "precoder":
                build_precoder(text, given.get("modulation", "qpsk").split(",")[0])
            elif key == "modulation":
                constellation(text)
            elif key in MODELS:
                specs.from_spec(text, MODELS[key], key) if "file=" not in text else specs.parse(text)


@pytest.mark.parametrize(
    "flags", [{"precoder": "nonsense"}, {"snr": "banana"}, {"modulation": "7qam"}, {"dac": "x"}]
)
def test_a_wrong_value_in_a_page_is_caught(flags):
    with pytest.raises(ValueError):
        check_values("run", flags)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_exist(page):
    for line in "".join(blocks(page, "text|bash|sh|console")).replace("\\\n", " ").splitlines():
        if match := re.match(r"(?:\$ )?txchain (.+)", line):
            name, *arguments = shlex.split(re.split(r" [>|] |   ", match[1])[0], comments=True)
            if not name.startswith("-") and "--help" not in arguments:
                command = txchain.get_command(click.Context(txchain), name)
                check_values(name, command.make_context(name, arguments).params)
    text = page.read_text()
    targets = [page.parent / target for target in re.findall(r"\]\((?!http)([^)#]+)", text)]
    targets += [ROOT / script for script in re.findall(r"\bscripts/[\w/]+\.py", text)]
    assert [target for target in targets if not target.exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_documented_plug_in_joins_run(tmp_path):
    page = ROOT / "docs/plugins.md"
    (tmp_path / "my_package.py").write_text(blocks(page, "python")[0].partition("print(")[0])
    (metadata := tmp_path / "my_package-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: my-package\nVersion: 1\n")
    entry = blocks(page, "toml")[0].splitlines()[1].replace('"', "")
    (metadata / "entry_points.txt").write_text(f"[txchain.precoders]\n{entry}\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}
    ours, built_in = (run_json("--precoder", name, env=environment) for name in ("conjugate", "mf:phases=4"))
    assert ours["bit_errors"] == pytest.approx(built_in["bit_errors"], rel=0.01) and ours["bit_errors"] > 0
    assert "your paper" in txchain_command("list", "conjugate", env=environment).stdout

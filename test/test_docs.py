"""The examples in the README and the docs work, page by page and in order, in an empty folder.

- A `yaml` block with `agents:` and `spec:` is a mission. If its first line is `# NAME.yaml`, it is
  saved under that name.
- `python` blocks share their variables.
- In a `console` block, each `$ trstl ...` line is run. It must succeed, unless the output shown
  under it says otherwise, and the verdicts and errors shown there must be the real ones.
"""

import ast
import re
import shlex
import textwrap
from pathlib import Path

import pytest
from support.command import ROOT, trstl
from support.reference import reference

from trstl_planner.mission.loader import parse_mission

PAGES = sorted([ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")])
WITHOUT_EXAMPLES = (
    "architecture.md",
    "performance.md",
    "operating.md",
    "reference.md",
    "CONTRIBUTING.md",
)
EXAMPLE_PAGES = [page for page in PAGES if page.name not in WITHOUT_EXAMPLES]
BLOCK = re.compile(r"^( *)```(\w+)\n(.*?)^\1```$", re.DOTALL | re.MULTILINE)
CLAIMS = ("The mission ", "The formula ", "No plan ", "trstl: error:")
FAILURES = {"trstl: error:": 2, "is undecided": 3, "is violated": 1, "No plan meets": 1}


def run_yaml(text, _):
    is_mission = all(re.search(f"^{key}:", text, re.MULTILINE) for key in ("agents", "spec"))
    if is_mission:
        assert parse_mission(text).tasks
    if named := re.match(r"# ([\w-]+\.yaml)\b", text):
        Path(named[1]).write_text(text, encoding="utf-8")
    return int(is_mission)


def run_python(text, variables):
    exec(compile(text, "<example>", "exec"), variables)
    return 1


def run_console(text, _):
    count = 0
    for example in re.split(r"^\$ ", text.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, shown = example.partition("\n")
        words = shlex.split(line, comments=True)
        # `trstl run` needs ROS, and has tests of its own.
        if words[0] == "trstl" and words[1] != "run":
            run_command(words[1:], shown)
            count += 1
    return count


def run_command(words, shown):
    end = next((i for i, word in enumerate(words) if word in ("|", ">")), len(words))
    result = trstl(*words[:end])
    expected = next((status for sign, status in FAILURES.items() if sign in shown), 0)
    assert result.status == expected, f"trstl {shlex.join(words)}\n{result.out}{result.err}"
    for claim in (line for line in shown.splitlines() if line.startswith(CLAIMS)):
        assert claim in result.out + result.err


#: Each returns how many examples it ran.
RUNNERS = {"yaml": run_yaml, "python": run_python, "console": run_console}


@pytest.mark.slow
@pytest.mark.parametrize("page", EXAMPLE_PAGES, ids=lambda page: page.name)
def test_the_examples_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    count = 0
    variables = {"__name__": "example"}
    for _, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language in RUNNERS:
            count += RUNNERS[language](textwrap.dedent(text), variables)
    assert count, f"{page.name} has no example that this test runs."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_the_flags_and_parameters_of_the_code():
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == reference(), "Run make reference."


@pytest.mark.slow
def test_troubleshooting_quotes_real_messages():
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("trstl_planner/**/*.py"))
    nodes = (node for source in sources for node in ast.walk(ast.parse(source)))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    cells = "".join(re.findall(r"^\| (`.*?) \|", page, re.MULTILINE))
    quoted = [part for message in re.findall("`(.*?)`", cells) for part in message.split(" … ")]
    assert len(quoted) > 20
    assert [part for part in quoted if part not in texts] == []

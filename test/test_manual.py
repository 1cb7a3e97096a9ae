"""The README's commands run as written, the manual's links and names exist, and its reference is whole."""

import ast
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import affine_formation
from affine_formation.cli.main import COMMANDS, main
from affine_formation.monitor.alerts import CODES
from affine_formation.monitor.preflight.checks import PreflightProblem
from affine_formation.ros.transport.environment import ros_available
from affine_formation.simulation.faults import FAULT_KINDS

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ("affine_formation", "benchmarks", "examples", "launch", "test")


def shell_lines(page):
    return [
        line
        for block in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL)
        for line in block.splitlines()
    ]


def run(line, folder):
    """A flight's clock runs free and its drones share a process, so that the test is soon over."""
    words = shlex.split(line, comments=True)[1:]
    words += ["--speed=inf", "--drones-per-process=6"] * (words[0] == "fly")
    command = [sys.executable, "-m", "affine_formation", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, timeout=280)
    assert done.returncode == ("exits with 1" in line), f"{line}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in done.stderr
    return done.stdout


@pytest.mark.skipif(not ros_available(), reason="needs ROS 2")
@pytest.mark.timeout(600)
def test_the_readmes_commands_turn_a_fleet_file_into_a_report(config, tmp_path):
    shutil.copy(config / "crazyflies.yaml", tmp_path)
    lines = [line for line in shell_lines(PAGES[0]) if line.startswith("affine-formation")]
    printed = {line.split()[1]: run(line, tmp_path) for line in lines}
    assert printed["check"].startswith("planned.yaml: certified")
    assert (tmp_path / "planned.png").is_file()
    assert (tmp_path / "figures/report.html").is_file()
    assert json.loads((tmp_path / "figures/summary.json").read_text())["outcome"] == "completed"


def prose(page):
    """The page without its blocks of code."""
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def reference(name):
    return (ROOT / "docs" / "reference" / name).read_text()


def section(text, heading):
    """What stands below a heading of the second level."""
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def syntax(*patterns):
    """Every node of the syntax trees of these files."""
    files = [file for pattern in patterns for file in ROOT.glob(pattern)]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text()))]


def defined_names(path):
    """The functions, classes and variables that a source file defines."""
    nodes = syntax(path)
    definitions = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    return definitions | {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}


every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@every_page
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


@every_page
def test_every_source_file_and_function_that_a_page_names_exists(page):
    named = r"(?<![\w/])((?:affine_formation|benchmarks|config|examples|test)/[\w/.-]*[\w/])(?::(\w+))?"
    for path, name in re.findall(named, page.read_text()):
        assert (ROOT / path).exists(), path
        assert not name or name in defined_names(path), f"{path}:{name}"
    for module in re.findall(r"-m ((?:affine_formation|benchmarks)\.[\w.]*\w)", page.read_text()):
        assert (ROOT / f"{module.replace('.', '/')}.py").is_file(), module


def test_every_page_that_the_source_names_exists():
    texts = (file.read_text() for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*.py"))
    named = {page for text in texts for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).is_file()] == []


def test_the_reference_names_every_event_every_fault_and_every_public_name():
    assert [code for code in CODES if f"`{code}`" not in reference("events.md")] == []
    assert [kind.name for kind in FAULT_KINDS if f"`{kind.name}`" not in reference("faults.md")] == []
    assert [name for name in affine_formation.__all__ if f"`{name}`" not in reference("python-api.md")] == []


def test_the_reference_names_every_check_that_the_monitors_node_makes():
    calls = [node for node in syntax("affine_formation/ros/**/*.py") if isinstance(node, ast.Call)]
    checks = [call for call in calls if ast.unparse(call.func) == PreflightProblem.__name__ and call.args]
    codes = {call.args[0].value for call in checks if isinstance(call.args[0], ast.Constant)}
    assert "no_server" in codes
    assert [code for code in codes if f"`{code}`" not in reference("events.md")] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_lists_exactly_the_flags_of_each_command(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    flag = r"(?<![\w-])--?[a-z3][\w-]*"
    offered = set(re.findall(flag, capsys.readouterr().out.partition("\n\n")[0])) - {"-h", "--json"}
    described = section(reference("commands.md"), f"`{command}`")
    assert described
    assert set(re.findall(rf"^\| `({flag})", described, re.MULTILINE)) == offered


def test_the_reference_names_every_launch_argument():
    shared = ast.parse((ROOT / "affine_formation/ros/bringup/launch_files.py").read_text()).body
    nodes = [*syntax("launch/*.launch.py"), *(node.value for node in shared if isinstance(node, ast.Assign))]
    keys = [key for node in nodes if isinstance(node, ast.Dict) for key in node.keys]
    names = {key.value for key in keys if isinstance(key, ast.Constant) and key.value.islower()}
    assert {"attach", "loop", "law"} <= names
    assert [name for name in names if f"`{name}`" not in section(reference("ros.md"), "Launch files")] == []


def test_the_reference_names_every_executable_and_parameter():
    from affine_formation.ros.process.parameters import EXECUTABLES, PARAMETERS

    assert [name for name in EXECUTABLES if f"`{name}`" not in section(reference("ros.md"), "Nodes")] == []
    assert [
        name for name in PARAMETERS if f"`{name}`" not in section(reference("ros.md"), "Parameters")
    ] == []


def test_a_mission_has_the_attributes_that_the_reference_calls_public(paper):
    rows = re.findall(r"^\| (`.*?) \|", section(reference("python-api.md"), "`load`"), re.MULTILINE)
    names = re.findall(r"\w+", " ".join(rows))
    assert "marks" in names
    assert [name for name in names if not hasattr(affine_formation.load(paper), name)] == []


def test_the_source_has_every_message_that_the_troubleshooting_page_quotes():
    constants = (node.value for node in syntax("affine_formation/**/*.py") if isinstance(node, ast.Constant))
    source = "\n".join(value for value in constants if isinstance(value, str))
    cells = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs" / "troubleshooting.md").read_text(), re.MULTILINE)
    quotes = re.findall(r"`(.*?)`", " ".join(cells))
    assert quotes
    assert [quote for quote in quotes if any(part.strip() not in source for part in quote.split("…"))] == []

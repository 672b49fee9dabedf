import re
import shlex
import shutil
import subprocess
import sys

import pytest
from support import PROJECTS, ROOT, assert_close, run, run_json

import hierdep

STUDY = PROJECTS / "nmr_case_study.toml"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_init_writes_a_project_that_report_passes(tmp_path):
    run("init", "mine.toml")
    output = run("report", "mine.toml", "--curves", "c.csv").output
    assert "The requirement is met" in output and "Warning" not in output
    assert (tmp_path / "reports/mine.xlsx").exists() and (tmp_path / "c.csv").exists()
    assert "exists already" in run("init", "mine.toml", status=2).stderr


def test_exit_statuses_and_complete_output():
    run("init", "mine.toml")
    document = run_json("solve", "mine.toml", "--set", "lambda_relay=40 FIT", status=1)
    assert document["requirements"][0]["verdict"] == "not met" and document["nodes"]["relay"]["long_run"][
        "mttf"
    ] == pytest.approx(2.5e7)
    refused = run("solve", "mine.toml", "--json", "--set", "lambda_relay=40 h", status=2)
    assert refused.stdout == "" and "is a time" in refused.stderr


def test_json_is_the_apis_document():
    document = run_json("solve", STUDY, "--at", "2 y", "--at", "1", "--set", "n=5")
    assert document == hierdep.solve(hierdep.load(STUDY, overrides={"n": 5}), at=["2 y", 1]).to_dict()
    assert [point["time"] for point in document["nodes"]["system"]["at"]] == [17520, 1]


def test_verify_fails_on_an_optimistic_hierarchy(tmp_path):
    assert run_json("verify", STUDY)["checks"]["system"]["direction"] == "equal"
    text = STUDY.read_text(encoding="utf-8").replace('"nmr"', '"redundant_pair"').replace('n = "n"', 'mu = "mu"')
    burn_in = (
        '[blocks.b]\nstates = { y = "up", m = "up", f = "hazard" }\ninitial = "y"\ntransitions = [{ from = "y", '
        'to = "m", rate = 1e-3 }, { from = "y", to = "f", rate = 1e-4 }]\n'
    )
    (tmp_path / "p.toml").write_text(re.sub(r'block = "2oo2"\n.*\n', 'block = "b"\n', text) + burn_in, encoding="utf-8")
    assert "OPTIMISTIC" in run("verify", "p.toml", status=1).output


def test_classic_and_digits_options():
    point = run_json("solve", STUDY, "--set", "n=9", "--method", "classic", "--delta", "2^10", "--at", "1")["nodes"][
        "system"
    ]["at"][0]
    assert_close(point["unreliability"], "2.5784568555604293e-46", 1e-11)
    assert "--method classic" in run("solve", STUDY, "--slices", "4", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", STUDY], "4.7296e-01"),
        (["check", STUDY], "is valid"),
        (["blocks"], "IEC 61508 calls"),
        (["blocks", "proof_tested"], "m of the n channels must work"),
        (["blocks", "nmr", "--source"], "[blocks.nmr]"),
        (["blocks", "--json"], '"weibull_wearout"'),
        (["diagram", STUDY, "--node", "block", "-o", "d.png"], "Wrote"),
        (["simulate", STUDY, "--histories", "500", "--json"], '"too_rare": false'),
        (["importance", STUDY, "--json"], '"share": 1.0'),
        (["sensitivity", STUDY, "--json"], '"elasticity"'),
        (["sweep", STUDY, "--vary", "c", "0.5", "0.9", "--steps", "2", "--json"], '"points"'),
        (["solve", PROJECTS / "operator_panel.toml"], "Delays as rates"),
    ],
)
def test_commands_print_their_result(arguments, words):
    assert words in run(*arguments).output


def test_the_terminal_shows_text_as_text(tmp_path):
    (tmp_path / "p.toml").write_text(
        STUDY.read_text(encoding="utf-8").replace("N-modular redundancy of 2oo2 blocks", "[/bold] \\u001b[2J"),
        encoding="utf-8",
    )
    assert run("solve", "p.toml").output.startswith("[/bold] \ufffd[2J")


def test_help_loads_no_numerics():
    script = (
        "import sys, hierdep.cli; print(*sorted({'numpy', 'scipy', 'mpmath', 'openpyxl', 'rich'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.strip() == ""
    )


def test_every_public_name_is_there_and_in_the_manual():
    manual = (ROOT / "docs/python-api.md").read_text(encoding="utf-8")
    assert all(getattr(hierdep, name) and f"`{name}" in manual for name in hierdep.__all__ if name != "__version__")


@pytest.mark.parametrize("page", sorted((ROOT / "docs").glob("*.md")), ids=lambda page: page.stem)
def test_the_manuals_examples_run_and_its_links_hold(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    shutil.copytree(PROJECTS, tmp_path / "projects")
    for name, content in re.findall(r"<!-- file: (\S+) -->\n```\w+\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).write_text(content, encoding="utf-8")
        if name.endswith(".toml"):
            assert float(hierdep.solve(model := hierdep.load(name)).nodes[model.top].at[0]["unreliability"]) > 0
    for status, words, command in re.findall(r'<!-- run: (\d) "(.*?)" -->\n```sh\n(.*?)\n```', text):
        assert words in run(*shlex.split(command)[1:], status=int(status)).output
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
    for target, anchor in re.findall(r"\]\(([\w.-]*)(?:#([\w-]+))?\)", text):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / (target or page.name)).read_text(encoding="utf-8"), re.MULTILINE
        )
        assert not anchor or anchor in [heading.lower().replace(" ", "-") for heading in headings], (target, anchor)


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files through the shell")
def test_a_full_disk_gives_one_message_and_leaves_the_old_report(tmp_path):
    (tmp_path / "r.xlsx").write_bytes(b"old")
    command = shlex.join([sys.executable, "-B", "-m", "hierdep", "report", str(STUDY), "-o", "r.xlsx"])
    ended = subprocess.run(f"ulimit -f 8; {command}", shell=True, capture_output=True, text=True)
    assert ended.returncode == 2 and "disk is full" in ended.stderr and "Traceback" not in ended.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]

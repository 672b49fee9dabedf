import openpyxl
from support import run, run_json

from hierdep.validation import selftest


def test_the_shipped_cases_pass_and_leave_evidence(tmp_path):
    document = run_json("selftest", "-o", path := tmp_path / "evidence.xlsx")
    results = [row[6] for row in openpyxl.load_workbook(path).active.values]
    assert document["passed"] and results.count("PASSED") == len(document["comparisons"]) > 25


def test_a_wrong_figure_or_a_refusal_fails(tmp_path, monkeypatch):
    case = (
        '[[cases]]\nname = "x"\nsource = "y"\nmission_time = 1\ntolerance = '
        '1e-12\nexpect."long_run.mttf" = "1.00000000001"\n'
    )
    cases = "[nodes]\n" + "".join(
        f'{case}nodes.top = {{ block = "simplex", parameters = {{ lambda = {rate} }} }}\n' for rate in (1, -1)
    )
    (path := tmp_path / "cases.toml").write_text(cases)
    monkeypatch.setattr(selftest, "CASES", path)
    assert "2 of 2 comparisons FAILED" in run("selftest", "-o", tmp_path / "e.xlsx", status=1).output

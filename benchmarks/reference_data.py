"""Public reference data that is not shipped with hierdep.

    python benchmarks/reference_data.py annex-b TABLE.csv      IEC 61508-6 Annex B, in one process
    python benchmarks/reference_data.py open-psa EXPECTED.csv  fault trees, beside SCRAM if it is installed

TABLE.csv has the columns measure, architecture, lambda_D_per_h, DC, beta, beta_D, T1_h, MTTR_h, MRT_h and value.
EXPECTED.csv has files (relative to it, joined by ;), probability_at_8760_h and rtol.
"""

import csv
import json
import shutil
import sys
import tempfile
from pathlib import Path

from harness import best_of, heading, hierdep_command, process, row

import hierdep


def annex_b_value(cell: dict[str, str]) -> float:
    """The cell's group over ten test intervals. The standard's PFH assumes the trip."""
    m, n = cell["architecture"].split("oo")
    rate, coverage, demand = cell["lambda_D_per_h"], cell["DC"], cell["measure"] == "PFDavg"
    values = {
        "m": m,
        "n": n,
        "lambda_du": f"{rate} * (1 - {coverage})",
        "lambda_dd": f"{rate} * {coverage}",
        "beta": cell["beta"] or 0,
        "beta_d": cell["beta_D"] or 0,
        "trip": int(not demand),
        "interval": cell["T1_h"],
        "mttr": cell["MTTR_h"],
        "mrt": cell["MRT_h"],
    }
    nodes = {"top": {"block": "proof_tested", "parameters": values}}
    result = hierdep.solve(hierdep.from_dict({"mission_time": f"10 * {cell['T1_h']}", "top": "top", "nodes": nodes}))
    return float(result.nodes["top"].mission["pfd_avg" if demand else "pfh"])


def annex_b(table: Path) -> None:
    cells = list(csv.DictReader(table.read_text().splitlines()))
    seconds, gaps = best_of(lambda: [annex_b_value(cell) / float(cell["value"]) - 1 for cell in cells], 1)
    heading("Cells", "Lowest", "Highest", "Seconds per cell")
    row(len(cells), f"{min(gaps):+.1%}", f"{max(gaps):+.1%}", f"{seconds / len(cells):.3f}")


def open_psa(table: Path) -> None:
    heading("Tree", "Agrees", "Import and solve, s", "Peak MB", "SCRAM, s")
    totals = [0.0, 0.0]
    with tempfile.TemporaryDirectory() as folder:
        for case in csv.DictReader(table.read_text().splitlines()):
            files, project = [table.parent / name for name in case["files"].split(";")], Path(folder, "tree.toml")
            imported = process(hierdep_command("import", *files, "-o", project))[0]
            seconds, memory, output = process(hierdep_command("solve", project, "--json"))
            result, expected = json.loads(output), float(case["probability_at_8760_h"])
            agrees = (
                abs(result["nodes"][result["top"]]["at"][0]["hazard_probability"] - expected)
                <= float(case["rtol"]) * expected
            )
            # Its best form: the exact probability by BDD, and no cut sets beyond the first order.
            options = (
                "--bdd",
                "--probability",
                "true",
                "--ccf",
                "true",
                "--limit-order",
                1,
                "-o",
                Path(folder, "scram.xml"),
            )
            peer = process(["scram", *options, *files])[0] if shutil.which("scram") else float("nan")
            totals = [totals[0] + imported + seconds, totals[1] + peer]
            row(files[0].stem, "yes" if agrees else "NO", f"{imported + seconds:.2f}", f"{memory:.0f}", f"{peer:.2f}")
    row("total", "", f"{totals[0]:.1f}", "", f"{totals[1]:.1f}")


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[1] not in ("annex-b", "open-psa"):
        raise SystemExit(__doc__)
    (annex_b if sys.argv[1] == "annex-b" else open_psa)(Path(sys.argv[2]))

"""Remake the example's workbook, and the README's picture of it. Needs LibreOffice and pdftoppm."""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops

ROOT = Path(__file__).resolve().parents[1]


def trimmed(page: Path, height: float) -> Image.Image:
    image = Image.open(page).convert("RGB")
    image = image.crop((0, 0, image.width, int(image.height * height)))
    _, top, _, bottom = ImageChops.invert(image).getbbox()
    return image.crop((0, top - 12, image.width, min(bottom + 12, image.height)))


subprocess.run([sys.executable, "-m", "hierdep", "report", "projects/interlocking.toml"], cwd=ROOT, check=True)
with tempfile.TemporaryDirectory() as folder:
    subprocess.run(
        ["soffice", "--headless", "--convert-to", "pdf", ROOT / "reports/interlocking.xlsx"], cwd=folder, check=True
    )
    subprocess.run(["pdftoppm", "-r", "95", "-l", "3", "-png", "interlocking.pdf", "page"], cwd=folder, check=True)
    summary, _, charts = sorted(Path(folder).glob("page-*.png"))
    parts = [trimmed(summary, 0.9), trimmed(charts, 0.48)]
picture = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)), "white")
picture.paste(parts[0])
picture.paste(parts[1], (0, parts[0].height))
picture.quantize(64).save(ROOT / "reports/interlocking.png", optimize=True)

"""What the oldest allowed matplotlib and XlsxWriter must get right, and earlier ones do not."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.textpath import text_to_path

from engine.document.blocks import Sheet
from engine.render.printed.fonts import properties
from engine.render.workbook import as_excel


def test_the_requirements_exclude_the_versions_that_fail():
    requirements = (Path(__file__).parents[2] / "requirements.txt").read_text()
    bounds = dict(line.split(">=") for line in requirements.splitlines() if ">=" in line)
    for name, first_good in {"matplotlib": [3, 11], "xlsxwriter": [3, 3, 5]}.items():
        assert [int(part) for part in bounds[name].split(",")[0].split(".")] >= first_good


def test_hebrew_runs_from_right_to_left():
    def outline(text):
        return np.array(text_to_path.get_text_path(properties(text, 10, bold=False), text)[0])

    last_letter = outline("ב")
    assert (outline("אב")[: len(last_letter)] == last_letter).all()


def test_a_cell_that_looks_like_xml_stays_text():
    text = "<r><t>a & b</t></r>"
    workbook = as_excel([Sheet("Cells", pd.DataFrame({"label": [text]}))])
    assert pd.read_excel(io.BytesIO(workbook), engine="calamine")["label"].tolist() == [text]

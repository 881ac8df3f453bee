"""The Word report, the figures for print, and the workbook."""

import io
import pickle
import re
import subprocess
import sys
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import engine
from engine.data.examples import EXAMPLES, SUBGROUP_EXAMPLE
from engine.exporting import picture
from engine.questions.strata.answer import answer
from engine.questions.subgroups.answer import subgroup_answer
from engine.questions.subgroups.findings import SubgroupFindings
from engine.render.printed import fonts
from engine.render.signs import visible
from tests.cases import example_frame, random_frame
from tests.drawn import forest_plot
from tests.files import (
    exported,
    findings_of,
    html_text,
    shared_texts,
    sheet,
    svg_text,
    word_text,
    workbook,
)

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
AWKWARD = ["<script>", "=1+1", "$x$", "a_b^c", "bell\x07", "βλάβη", "北京", r"\frac{"]


def example(name):
    if name in EXAMPLES:
        return findings_of(example_frame(name), **EXAMPLES[name].asked)
    sample = engine.simulation.rater_agreement()
    return findings_of(sample.frame, **sample.roles)


@pytest.mark.parametrize("name", [*EXAMPLES, "raters"])
def test_the_page_both_reports_and_the_workbook_agree(name, blank_pictures):
    findings = example(name)
    page = answer(findings.fit, findings.evidence)
    word = word_text(exported(findings, "docx"))
    report = html_text(exported(findings, "html").decode())
    book, term = workbook(findings), page.term(j := page.quoted[0])
    rows = [
        row
        for row, shown in zip(term.strata, findings.answer.term(j).strata, strict=True)
        if shown.own
    ]
    assert len(rows) >= len(term.strata) - 1
    on_page = html_text("<script></script>" + forest_plot(page, j).to_json())
    printed = svg_text(picture(findings, "forest", None, 2, "svg").content)
    for text in (on_page, printed, word, report):
        assert all(found.text in text for found in (term.overall, *(row.own for row in rows)))
    for text in (word, report, list(sheet(book, "Summary")["Summary"])):
        assert page.verdict.overall in text
        assert page.verdict.headline in text
    overall = sheet(book, "Overall").set_index("Effect").loc[term.term.label]
    assert tuple(overall.iloc[1:4]) == pytest.approx(term.overall.values, rel=1e-14)
    own = sheet(book, "By stratum").set_index(["Effect", "Stratum"])
    for row in rows:
        found = own.loc[(term.term.label, row.label), "Own":"Own, 95% to"]
        assert tuple(found) == pytest.approx(row.own.values, rel=1e-14)


def test_and_so_they_do_on_subgroups():
    result = engine.subgroups(example_frame("pancreatitis_trial"), **SUBGROUP_EXAMPLE.asked)
    findings = SubgroupFindings(result)
    texts, page = shared_texts(findings), subgroup_answer(result).ratios[0]
    kept = [
        level.own
        for factor, shared in zip(page.factors, findings.answer.ratios[0].factors, strict=True)
        for level, shown in zip(factor.levels, shared.levels, strict=True)
        if shown.own
    ]
    assert len(kept) >= 8  # the others would give away a count of under 5 events
    for own in kept:
        assert all(own.text in texts[kind] for kind in ("docx", "html", "forest"))
        assert f"{own.values[0]:.16g}"[:12] in texts["xlsx"]


def test_html_and_word_have_the_same_sections_tables_and_figures(survival, blank_pictures):
    fit = survival.fit
    comparison = engine.compare(fit.study, ["pooled", "stepwise"], folds=2, grid=(3, 4))
    strata = replace(survival, comparison=comparison, stability=engine.stability(fit, 2))
    trial = engine.subgroups(example_frame("pancreatitis_trial"), **SUBGROUP_EXAMPLE.asked)
    expected = [{"Tuning", "Stability", "Other methods"}, {"Subgroups", "Characteristics"}]
    for findings, some in zip((strata, SubgroupFindings(trial)), expected, strict=True):
        page = html_text(exported(findings, "html").decode())
        word = docx.Document(io.BytesIO(exported(findings, "docx"))).paragraphs
        headings = [p.text for p in word if p.style.name == "Heading 1"]
        assert re.findall("<h2>(.*?)</h2>", page) == headings
        assert some <= set(headings)
        captions = [p.runs[1].text[2:-1] for p in word if p.style.name == "Caption"]
        titles = re.findall('<p class="caption">(.*?)</p>|<p class="aside"><b>(.*?).</b>', page)
        assert [table or figure for table, figure in titles] == captions


def test_a_document_holds_no_study_and_no_row(survival):
    pickled = pickle.dumps(survival.report())
    assert set(re.findall(rb"engine\.(\w+)", pickled)) == {b"document"}
    study = survival.fit.study
    values = study.x[:, [term.name for term in study.columns].index("x0")]
    assert [value for value in values if value.tobytes() in pickled] == []


def test_word_has_real_tables_figures_a_flow_and_every_step(tmp_path):
    steps = [
        {"do": "keep_rows", "column": "age", "low": 30},
        {"do": "cut", "column": "age", "at": [50], "name": "band"},
        {
            "do": "merge_levels",
            "column": "smoking",
            "levels": ["current", "former"],
            "into": "ever",
        },
    ]
    whole = engine.read_table(EXAMPLES["blood_pressure"].path, missing={"hba1c": [99], "bmi": [99]})
    table, roles = engine.edit(whole, steps), {"family": "linear", "outcome": "systolic_bp"}
    fit = engine.fit(
        engine.prepare(table.frame, stratum="band", focus="bmi", covariates=["smoking"], **roles)
    )
    engine.export(fit, path := tmp_path / "report.docx", table=table)
    document, text = docx.Document(path), word_text(path.read_bytes())
    [flow] = [table for table in document.tables if table.cell(0, 0).text == "Step"]
    remaining = [int(row.cells[2].text.replace(",", "")) for row in flow.rows[1:]]
    kept = whole.frame.query("age >= 30")
    used = len(kept.dropna(subset=["systolic_bp", "bmi", "smoking"]))
    assert remaining == [len(whole.frame), len(kept), used, used]
    assert len(document.inline_shapes) == len(re.findall(r"^Figure \. ", text, re.MULTILINE)) == 4
    methods = next(p.text for p in document.paragraphs if "We modelled" in p.text)
    for said in ("“age” is at least 30", "“<50” and “≥50”", "became “ever”", "“bmi”, codes"):
        assert said in methods
    assert "hba1c" not in methods  # the analysis does not use it
    cited = sorted(set(re.findall(r"\[(\d+)\]", methods)))
    assert cited == re.findall(r"^(\d+)\. ", text, re.MULTILINE) == ["1", "2", "3"]


@pytest.mark.parametrize("figure", ["forest", "effects", "map", "survival", "curve"])
@pytest.mark.parametrize(("columns", "millimetres"), [(1, 85), (2, 175)])
def test_a_figure_has_its_size_in_every_format_and_no_colour(
    survival, figure, columns, millimetres, tmp_path
):
    for ending in ("pdf", "svg", "png", "tif"):
        path = tmp_path / f"figure.{ending}"
        engine.save_figure(survival.fit, path, survival.evidence, figure=figure, columns=columns)
        if ending in ("pdf", "svg"):
            width = re.search(rb'MediaBox \[ 0 0 ([\d.]+)|width="([\d.]+)pt', path.read_bytes())
            assert float(width[1] or width[2]) == pytest.approx(millimetres * 72 / 25.4, abs=0.01)
            continue
        with Image.open(path) as image:
            assert [round(float(dpi)) for dpi in image.info["dpi"]] == [300, 300]
            assert image.width == pytest.approx(millimetres * 300 / 25.4, abs=1)
            assert image.mode == "L"
            pixels = np.array(image)
        assert pixels[:, [0, -1]].min() == 255 > pixels.min()  # nothing runs off the sides
    colours = re.findall(rb"(?:fill|stroke): #(..)(..)(..)", path.with_suffix(".svg").read_bytes())
    assert {len(set(channels)) for channels in colours} == {1}


def test_a_bare_value_stands_with_its_column(survival):
    for figure in ("forest", "survival"):
        assert "site = 1" in svg_text(picture(survival, figure, None, 1, "svg").content)


def test_awkward_labels_stay_text():
    frame = random_frame("cox", (40,) * 8, 1).assign(site=np.repeat(AWKWARD, 40))
    frame = frame.assign(**{"$a^b$": np.resize(AWKWARD[:3], 320)})
    found = findings_of(
        frame, family="cox", outcome="y", time="time", stratum="site", focus="$a^b$"
    )
    texts = shared_texts(found)
    for label in AWKWARD:
        assert visible(label) in texts["docx"]
        for kind in ("forest", "effects", "map"):  # without its font, a label is long and wraps
            assert fonts.drawable(label) in texts[kind].replace("]\n[", "][")
    assert "$a^b$ = $x$" in texts["survival"]
    assert fonts.drawable("βλάβη bell\x07") == "βλάβη bell\\x07"
    assert picture(found, "forest", None, 2, "pdf").content.startswith(b"%PDF")


def test_the_user_is_told_of_a_character_that_no_font_has(survival, tmp_path):
    names = {"arm": "arm \U000efffd"}  # unassigned
    for write, name in ((engine.save_figure, "f.svg"), (engine.export, "r.docx")):
        with pytest.warns(engine.DataWarning, match=r"No font.*U\+EFFFD.*Install"):
            write(survival.fit, tmp_path / name, survival.evidence, names=names)
    assert "arm [U+EFFFD]" in svg_text((tmp_path / "f.svg").read_bytes())


def test_the_workbook_rounds_only_its_display_and_explains_its_headers(survival):
    book = workbook(survival)
    cell = book["Overall"]["C2"]
    assert cell.value == pytest.approx(
        np.exp(survival.evidence.overall["estimate"].iloc[0]), rel=1e-14
    )
    assert re.fullmatch(r"0\.0{2,3}", cell.number_format)
    explained = set(sheet(book, "Key")["Column"]) | {"Stratum", "Strata of", "Counted"}
    for name in ("Overall", "By stratum"):
        assert {column for column in sheet(book, name) if ", 95%" not in column} <= explained


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        ("f.jpg", {}, "Use one of “.pdf”"),
        ("f.pdf", {"figure": "survival", "term": "x0"}, "no figure “survival”.*category"),
        ("f.pdf", {"term": "age"}, "not a known term"),
        ("f.pdf", {"columns": 3}, "Give 1"),
        ("f.pdf", {"names": {"arm": {"label": "A"}}}, "names of “arm” are not valid"),
        ("f.pdf", {"names": ["arm"]}, "names by column"),
        ("none/f.pdf", {}, "cannot be written"),
    ],
)
def test_a_bad_request_gets_a_remedy(survival, tmp_path, name, options, remedy):
    with pytest.raises(engine.InputError, match=remedy):
        engine.save_figure(survival.fit, tmp_path / name, survival.evidence, **options)


def test_a_long_forest_is_cut_into_pages_between_factors():
    frame = random_frame("linear", (400,), 0).assign(arm=[0, 1] * 200)
    factors = pd.DataFrame(np.random.default_rng(0).integers(2, size=(400, 40))).add_prefix("f")
    result = engine.subgroups(
        frame.join(factors), family="linear", outcome="y", focus="arm", by=list(factors)
    )
    document = docx.Document(io.BytesIO(exported(SubgroupFindings(result), "docx")))
    heights = [shape.height.mm for shape in document.inline_shapes]
    assert len(heights) > 1
    assert max(heights) < 220


def test_the_libraries_for_export_and_simulation_are_not_imported_at_the_start():
    late = {"matplotlib", "docx", "jinja2", "joblib"}
    code = f"import sys, engine.cli, ui.frame; print({late} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_methods_of_one_stratum_claim_no_test_between_strata():
    frame = engine.read_table(EXAMPLES["pancreatitis_trial"].path).frame
    roles = {"family": "logistic", "outcome": "pancreatitis", "focus": "treatment"}
    report = engine.report(engine.fit(engine.prepare(frame, stratum=None, covariates=[], **roles)))
    assert "by logistic regression, using 602" in report
    assert "heterogeneity was not tested" in report
    assert "Bonferroni" not in report

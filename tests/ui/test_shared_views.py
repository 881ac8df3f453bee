"""The shared views serve any block, file format and question."""

from pathlib import Path
from typing import get_args

import pandas as pd
from streamlit.testing.v1 import AppTest

from engine.document import blocks
from engine.exporting import EXPORT_FORMATS
from engine.questions import catalog as engine_catalog
from engine.simulation import lessons
from engine.simulation.figures import kidney_stones_figure
from ui.navigation import PAGES
from ui.session.questions.catalog import QUESTIONS
from ui.session.questions.strata import STRATA
from ui.text import literal

ROOT = Path(__file__).parents[2]
AWKWARD = "**a** :smile: $x$"
# The forms and pages of one question, the table that lists them, and the Model page.
MAY_NAME_A_QUESTION = {
    "ui/session/questions/catalog.py",
    "ui/session/comparison_plan.py",
    "ui/session/factor_as_strata.py",
    "ui/session/penalty.py",
    "ui/views/strata.py",
    "ui/views/traits.py",
    "pages/model.py",
    "pages/heterogeneity.py",
    "pages/paths.py",
    "pages/compare.py",
    "pages/subgroups.py",
}


def test_every_kind_of_block_is_shown_with_its_text_as_text():
    def script(examples):
        from ui.session.store import open_visit
        from ui.views.blocks import show

        open_visit()
        for block in examples:
            show(block)

    point = blocks.Paragraph(AWKWARD, opening=AWKWARD)
    examples = [
        blocks.Verdict(
            blocks.Conclusion.DIFFERS, (AWKWARD,), AWKWARD, AWKWARD, (AWKWARD,), (AWKWARD,)
        ),
        point,
        blocks.SmallPrint(AWKWARD),
        blocks.Subheading(AWKWARD),
        blocks.Bullets((point, point)),
        blocks.TableBlock("Table", pd.DataFrame({"n": [1]}), note=AWKWARD),
        blocks.Figure("Figure", kidney_stones_figure(lessons.kidney_stones()).plot, key=AWKWARD),
    ]
    assert {type(block) for block in examples} == set(get_args(blocks.Block))

    app = AppTest.from_function(script, args=[examples], default_timeout=120).run()
    assert not app.exception
    assert [len(app.markdown), len(app.caption), len(app.subheader)] == [5, 3, 1]
    assert len(app.dataframe) == len(app.get("plotly_chart")) == 1
    for element in (*app.markdown, *app.caption, *app.subheader):
        assert literal(AWKWARD) in element.value
        assert AWKWARD not in element.value


def test_a_verdict_shows_its_lead_and_each_caveat_beside_its_remedy():
    def script():
        from engine.document.blocks import Conclusion, Verdict
        from ui.views.blocks import show_verdict
        from ui.widgets import RemedyButton

        caveats = ("First", "Second")
        verdict = Verdict(Conclusion.DIFFERS, ("Lead",), "Overall", "Head", ("Detail",), caveats)
        remedies = [RemedyButton("Mend", print, "Second"), RemedyButton("Bend", print, "")]
        show_verdict(verdict, "Provenance", remedies)

    def words(part):
        texts = [text.value.split()[-1] for text in (*part.markdown, *part.caption)]
        return texts + [button.label for button in part.button]

    app = AppTest.from_function(script, default_timeout=120).run()
    [box] = app.main.children.values()
    *open_parts, folded = box.children.values()
    assert [words(part) for part in open_parts] == [
        ["Lead"],
        ["Bend"],
        ["First"],
        ["Second", "Mend"],
    ]
    assert folded.markdown[0].value.split() == ["Overall", "Head", "Detail"]
    assert folded.caption[0].value == "Provenance"
    assert not folded.proto.expanded


def test_the_report_page_offers_a_new_file_format(monkeypatch):
    monkeypatch.setitem(EXPORT_FORMATS, "md", EXPORT_FORMATS["html"]._replace(label="Markdown"))
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
    app.button(key="example_crash_pairs").click().run()
    if job := app.session_state["visit"].task(STRATA).job:
        job.wait(120)
    app.switch_page("pages/report.py").run()
    assert "Markdown" in [button.proto.label for button in app.get("download_button")]


def test_the_app_asks_every_question_of_the_engine():
    names = [question.name for question in engine_catalog.QUESTIONS]
    assert [question.name for question in QUESTIONS] == names
    assert all(question.page in PAGES for question in QUESTIONS)


def test_no_shared_file_names_a_question():
    modules = {type(question).__module__ for question in QUESTIONS}
    naming = {
        path.relative_to(ROOT).as_posix()
        for folder in ("ui", "pages")
        for path in (ROOT / folder).rglob("*.py")
        if any(module in path.read_text(encoding="utf-8") for module in modules)
    }
    assert naming <= MAY_NAME_A_QUESTION

"""Each patch of Streamlit works on the tested version, and is harmless if its target moves."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import plotly.graph_objects as go
import plotly.io
import pytest
import streamlit as st
from streamlit.runtime import scriptrunner
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.uploaded_file_manager import UploadedFileRec
from streamlit.testing.v1 import AppTest

from engine.render.screen.style import axis, new_figure
from ui import STYLE, patches
from ui.patches import PageFigure
from ui.session.sources import Source

ROOT = Path(__file__).parents[2]
CONFIG = (ROOT / ".streamlit" / "config.toml").read_text(encoding="utf-8")


def figure_of(last):
    figure = new_figure(200, (1, 2, 3, 4), xaxis=axis("dose"))
    return figure.add_scatter(x=np.arange(3), y=np.array([0.1, np.nan, last]))


def sent(figure):
    return json.loads(plotly.io.to_json(PageFigure(figure, clickable=False), validate=False))


def test_a_page_keeps_a_figures_numbers_and_its_own_layout():
    figure = figure_of(1 / 3)
    found = sent(figure)
    assert found["data"] == [{"type": "scatter", "x": [0, 1, 2], "y": [0.1, None, 1 / 3]}]
    assert found["layout"]["margin"] == {"l": 1, "r": 2, "t": 3, "b": 4, "pad": 8}
    assert found["layout"]["xaxis"]["title"]["text"] == "dose"
    assert figure.to_json() == figure_of(1 / 3).to_json()


def test_other_numbers_are_another_revision():
    """Or Plotly could go on showing the old ones."""
    first, again, other = (sent(figure_of(last))["layout"]["datarevision"] for last in (1, 1, 2))
    assert first == again != other


def test_streamlit_sends_a_page_figure_as_it_is():
    def script(figure):
        import streamlit as st

        st.plotly_chart(figure, theme=None)

    figure = figure_of(1)
    app = AppTest.from_function(script, args=[PageFigure(figure, clickable=False)]).run()
    assert json.loads(app.get("plotly_chart")[0].proto.spec) == sent(figure)


def test_a_page_figure_that_is_read_in_another_way_is_the_original():
    figure = figure_of(1)
    page_figure = PageFigure(figure, clickable=False)
    assert go.Figure(page_figure.data, page_figure.layout).to_json() == figure.to_json()


@pytest.mark.parametrize(
    "moved",
    [
        None,
        lambda suppress_warning: None,
        lambda new_argument: None,
        lambda suppress_warning: SimpleNamespace(),
    ],
    ids=["gone", "empty", "other arguments", "other attributes"],
)
def test_the_app_works_and_forgets_without_streamlits_context(monkeypatch, caplog, moved):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
    if moved is None:
        monkeypatch.delattr(scriptrunner, "get_script_run_ctx")
    else:
        monkeypatch.setattr(scriptrunner, "get_script_run_ctx", moved)
    monkeypatch.setattr(patches, "_runtime", object)
    visit = app.session_state["visit"]
    visit.load(Source("data.csv", b"a,b\n1,2\n"))
    app.run().sidebar.button[0].click().run()
    assert not app.exception
    assert visit.data is None
    assert "stay in memory" in caplog.text


def test_releasing_a_connection_frees_its_uploads_alone(monkeypatch):
    runtime = Mock(uploaded_file_mgr=MemoryUploadedFileManager("/upload"))
    monkeypatch.setattr(patches, "_runtime", lambda: runtime)
    files = runtime.uploaded_file_mgr
    for connection in "abc":
        files.add_file(connection, UploadedFileRec("id", "data.csv", "text/csv", b"a,b"))
    patches.release_connections({"a", "b"})
    assert [len(files.get_files(connection, ["id"])) for connection in "abc"] == [0, 0, 1]


def test_the_early_style_is_skipped_without_streamlits_runtime(monkeypatch):
    monkeypatch.delattr(st.runtime, "exists")
    assert patches.server_is_running() is False


def test_only_the_patches_import_from_inside_streamlit():
    for path in [*(ROOT / "ui").rglob("*.py"), *(ROOT / "pages").glob("*.py")]:
        if path == Path(patches.__file__):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom) and "streamlit" in ast.unparse(node):
                assert ast.unparse(node) == "import streamlit as st", path


def test_streamlit_knows_every_setting():
    for section, settings in tomllib.loads(CONFIG).items():
        for name, value in settings.items():
            if not isinstance(value, dict):
                st.get_option(f"{section}.{name}")  # raises for an unknown one


def test_a_setting_that_streamlit_lacks_leaves_the_others_in_force(tmp_path):
    (tmp_path / ".streamlit").mkdir()
    renamed = CONFIG.replace("allowedOrigins", "noSuchSetting")
    (tmp_path / ".streamlit" / "config.toml").write_text(renamed, encoding="utf-8")
    code = "import streamlit as st; print(st.get_option('server.address'))"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.split()[-1] == "127.0.0.1"


def test_the_page_has_every_class_that_the_style_names(user):
    user.open_example("road_crashes")
    style = STYLE.read_text(encoding="utf-8")
    selectors = re.findall(r'\.st[A-Z]\w+|\[data-testid="\w+"\]', style)
    assert [css for css in set(selectors) if not user.page.locator(css).count()] == []


def test_scrolling_is_harmless_on_a_page_without_streamlits_classes(browser):
    with browser.new_page() as page:
        page.evaluate(patches.SCROLL_TO_TOP)

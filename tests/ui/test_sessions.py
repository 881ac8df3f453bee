"""Work survives a reload, in one browser only, until it is forgotten or its time is up."""

from types import SimpleNamespace

from playwright.sync_api import expect
from streamlit.runtime.memory_uploaded_file_manager import MemoryUploadedFileManager
from streamlit.runtime.uploaded_file_manager import UploadedFileRec

from engine.data.examples import EXAMPLES
from tests.ui.test_question import assert_answer_is_on_the_first_screen, card_of
from tests.ui.visitor import LAPTOP
from ui import patches
from ui.session import store
from ui.session.sources import Source
from ui.session.store import HOURS, VisitStore
from ui.session.visit import Visit


def test_a_reload_during_a_fit_and_after_it(user):
    user.resize(LAPTOP)
    card = card_of(user, "raters")
    user.widget("example_raters").get_by_role("button").click()
    cancel = user.page.get_by_role("button", name="Cancel")
    expect(cancel).to_be_visible()
    user.page.reload()
    expect(cancel).to_be_visible()
    user.draws_answer()
    user.settle()
    assert_answer_is_on_the_first_screen(user, card)
    said = user.verdict().inner_text()
    user.page.reload()
    expect(user.verdict()).to_have_text(said, use_inner_text=True)
    expect(cancel).to_have_count(0)


def test_another_browser_sees_nothing_even_at_the_same_address(user, visit):
    user.upload("mine.csv", EXAMPLES["pancreatitis_trial"].path.read_bytes())
    user.go("Model")
    user.ask("one treatment or exposure")
    user.pick("outcome", "pancreatitis")
    address = user.page.url
    assert "?work=" in address
    visit(address).sees("There is no table yet")
    user.page.reload()
    user.sees("Your question about mine.csv")
    assert user.value("outcome") == "pancreatitis"

    user.press("Forget my data")
    user.press("Forget it all now")
    user.sees("There is no table yet")
    user.page.goto(address)
    user.sees("There is no table yet")


def test_forgetting_empties_the_boxes_that_files_were_dropped_in(user):
    user.expand("Repeat a saved analysis")
    user.upload("mine.json", "{", key="saved")
    user.upload("mine.csv", "a,b\n1,2\n")
    assert "mine.json" in user.text()
    user.press("Forget my data")
    user.press("Forget it all now")
    assert "mine" not in user.text()
    user.upload("next.csv", "a,b\n1,2\n")
    user.sees("next.csv: 1 row")


def loaded():
    visit = Visit()
    visit.load(Source("data.csv", b"a,b\n1,2\n"))
    return visit


def test_work_is_kept_for_the_stated_time_after_its_last_use():
    now, visit = [0.0], loaded()
    keeper = VisitStore(lambda: now[0] * 3600)
    keeper.keep("browser", "tab", visit)
    now[0] = HOURS - 0.1
    assert keeper.find("browser", "tab") is visit
    assert keeper.find("other", "tab") is keeper.find("browser", "other") is None
    keeper.keep("browser", "tab", visit)
    now[0] += HOURS - 0.1
    assert keeper.find("browser", "tab") is visit
    now[0] += 0.2
    assert keeper.find("browser", "tab") is None


def test_forgetting_empties_every_tab_of_that_browser_alone():
    keeper, visits = VisitStore(), {key: loaded() for key in (("a", "1"), ("a", "2"), ("b", "1"))}
    for key, visit in visits.items():
        keeper.keep(*key, visit)
    keeper.forget("a")
    assert [visit.data is None for visit in visits.values()] == [True, True, False]
    assert [keeper.find(*key) is None for key in visits] == [True, True, False]


def test_forgetting_frees_streamlits_copies_of_that_browsers_uploads(monkeypatch):
    keeper, files = VisitStore(), MemoryUploadedFileManager("/upload")
    monkeypatch.setattr(store, "_store", lambda: keeper)
    for session, browser in (("elsewhere", "b"), ("beside", "a"), ("here", "a")):
        context = SimpleNamespace(session_id=session, uploaded_file_mgr=files)
        monkeypatch.setattr(patches, "_script_context", lambda context=context: context)
        state = {"tokens": (browser, session), "visit": loaded()}
        monkeypatch.setattr(store.st, "session_state", state)
        store.current_visit()
        files.add_file(session, UploadedFileRec("id", "data.csv", "text/csv", b"a,b"))
    store.forget_browser()
    assert [len(files.get_files(s, ["id"])) for s in ("elsewhere", "beside", "here")] == [1, 0, 0]

"""Work survives a reload, in one browser only, until it is forgotten or its time is up."""

import gc
import time
import weakref
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect
from streamlit.testing.v1 import AppTest

from engine.data.examples import EXAMPLES
from tests.ui.conftest import ROOT
from tests.ui.test_question import assert_answer_is_on_the_first_screen, card_of
from tests.ui.visitor import LAPTOP
from ui import patches
from ui.session import store
from ui.session.jobs import Job
from ui.session.questions.strata import STRATA
from ui.session.sources import Source
from ui.session.store import HOURS, Tab, VisitStore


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


def test_each_tab_has_its_own_work_and_any_tab_forgets_it_all(user, server):
    user.upload("first.csv", "a,b\n1,2\n")
    with user.second_tab(user.page.url) as twin:
        twin.sees("first.csv: 1 row")
        expect(twin.page).not_to_have_url(user.page.url, timeout=20_000)
        twin.upload("second.csv", "c,d\n3,4\n")
        twin.sees("second.csv: 1 row")
        twin.open_example("pancreatitis_trial")
        twin.go("Report")
        twin.page.reload()
        with twin.page.expect_download() as download:
            twin.page.get_by_role("button", name="Analysis (JSON)").click()
        picture = twin.page.locator(".stMain img").get_attribute("src")
        files = [download.value.url, urljoin(server, picture)]
        assert [user.page.request.get(file).status for file in files] == [200, 200]

        user.go("Model")
        user.sees("Your question about first.csv")
        user.go("Data")
        user.expand("Repeat a saved analysis")
        user.upload("first.json", "{", key="saved")

        with user.second_tab(server) as fresh:
            assert "first" not in fresh.text()
            fresh.press("Forget my data")
            fresh.press("Forget it all now")
        twin.sees("There is no table yet")
        expect(user.page.get_by_text("first.")).to_have_count(0)
        expect(user.page.get_by_text("Forget my data")).to_have_count(0)
        assert [user.page.request.get(file).status for file in files] == [404, 404]


def test_tabs_that_open_before_there_is_a_cookie_are_one_browser(visit, server):
    first = visit(server)
    first.upload("first.csv", "a,b\n1,2\n")
    first.page.wait_for_url("**/?work=*")
    cookies = first.context.cookies()
    first.context.clear_cookies()
    with first.context.new_page() as late:
        # Its connection is made without the cookie, which is there by the time that it is drawn.
        [ours] = [cookie for cookie in cookies if cookie["name"].startswith("stratalens")]
        setting = f"document.cookie = '{ours['name']}={ours['value']}; path=/'"
        late.add_init_script(
            "window.WebSocket = class extends WebSocket { constructor(...given) { super(...given);"
            f" this.addEventListener('open', () => {setting}) }} }}"
        )
        late.goto(server)
        expect(late.get_by_text("Forget my data")).to_be_visible()


class Server:
    """A store with a clock to set, and a record of the connections that are open or released."""

    def __init__(self):
        self.hours = 0.0
        self.open = set()
        self.released = set()
        self.store = VisitStore(lambda: self.hours * 3600)

    def upload(self, browser, connection):
        self.open.add(connection)
        tab, visit = self.store.claim(Tab(browser, ""), connection)
        visit.load(Source("data.csv", b"a,b\n1,2\n"))
        return tab, visit


@pytest.fixture
def fake(monkeypatch):
    server = Server()
    monkeypatch.setattr(patches, "is_connected", server.open.__contains__)
    monkeypatch.setattr(patches, "release_connections", server.released.update)
    monkeypatch.setattr(store, "_store", lambda: server.store)
    return server


def endless_job(task):
    def work(job):
        while True:
            job.report(0, "Working")
            time.sleep(0.01)

    task.job = Job(work)
    return task.job


def has_ended(job):
    job.wait(30)
    return not job.running


def test_a_reload_takes_the_visit_over_and_a_duplicate_copies_it(fake):
    tab, visit = fake.upload("browser", "first")
    visit.names["a"] = {"name": "Age"}
    job = endless_job(visit.simulating)
    other_tab, twin = fake.store.claim(tab, "duplicate")
    assert other_tab != tab
    assert (twin.data, twin.names) == (visit.data, visit.names)
    twin.names["a"]["name"] = "Dose"
    twin.source.edits.append({"do": "keep_rows", "column": "a"})
    twin.clear()
    assert (visit.names, visit.source.edits) == ({"a": {"name": "Age"}}, [])

    fake.open.remove("first")
    same_tab, reloaded = fake.store.claim(tab, "reloaded")
    assert same_tab == tab
    assert reloaded is visit
    job.wait(0.1)
    assert job.running
    visit.clear()


def test_work_is_kept_for_the_stated_time_after_its_last_use(fake):
    tab, visit = fake.upload("browser", "first")
    for _ in range(2):
        fake.hours += HOURS - 0.1
        assert fake.store.claim(tab, "first")[1].data is not None
    assert fake.store.claim(tab._replace(browser="other"), "second")[1].data is None
    fake.hours += HOURS + 0.1
    assert fake.store.claim(tab, "first")[1].data is visit.data is None


def test_work_expires_even_if_nobody_visits(fake):
    _, visit = fake.upload("browser", "first")
    table = weakref.ref(visit.data.table.frame)
    job = endless_job(visit.task(STRATA))
    fake.hours = 1
    _, later = fake.upload("browser", "second")
    stop = fake.store.start_sweeping(seconds=0.01)
    fake.hours = HOURS + 0.1
    assert has_ended(job)
    stop.set()
    assert fake.store.holds_work("browser")  # which waits for the sweep to end
    gc.collect()
    assert table() is None
    assert later.data is not None
    assert fake.released == {"first"}


def test_an_open_tab_is_told_once_that_its_work_has_expired(fake):
    app = AppTest.from_file(str(ROOT / "app.py"), default_timeout=120).run()
    fake.open.add("test session id")
    app.session_state["visit"].load(Source("data.csv", b"a,b\n1,2\n"))
    fake.hours = HOURS + 0.1
    assert "Your work was cleared" in app.run().info[0].value
    assert app.session_state["visit"].data is None
    assert not app.run().info


def test_forgetting_empties_every_tab_of_that_browser_alone(fake):
    tab, reloaded = fake.upload("a", "before the reload")
    fake.open.clear()
    fake.store.claim(tab, "after the reload")
    _, beside = fake.upload("a", "beside")
    _, elsewhere = fake.upload("b", "elsewhere")
    jobs = [endless_job(reloaded.task(STRATA)), endless_job(beside.simulating)]
    fake.store.forget("a")
    assert all(map(has_ended, jobs))
    assert [visit.data is None for visit in (reloaded, beside, elsewhere)] == [True, True, False]
    assert [fake.store.holds_work(browser) for browser in "ab"] == [False, True]
    assert fake.released == {"before the reload", "after the reload", "beside"}

    reloaded.load(Source("late.csv", b"a,b\n1,2\n"))  # an upload that was still being read
    assert fake.store.claim(tab, "after the reload")[1].data is None

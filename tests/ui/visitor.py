"""What a person does in the app."""

import copy
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect

PATIENCE = 120_000  # milliseconds
TALL, LAPTOP = (1366, 1600), (1366, 768)
# Without a GPU each frame is costly, and a click waits for its target to stop moving.
WITHOUT_ANIMATIONS = """const sheet = new CSSStyleSheet();
sheet.replaceSync("* { animation: none !important; transition: none !important }");
document.adoptedStyleSheets.push(sheet);"""
TWO_FRAMES = "new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))"
expect.set_options(timeout=PATIENCE)


def appears(locator, state="visible"):
    """`expect` would describe the whole page at each try, and slow down what it waits for."""
    locator.first.wait_for(state=state, timeout=PATIENCE)


class Visitor:
    def __init__(self, browser, url, size=TALL, theme="light", still=False):
        self.context = browser.new_context(color_scheme=theme)
        self.context.add_init_script(path=Path(__file__).with_name("settling.js"))
        if still:
            self.context.add_init_script(WITHOUT_ANIMATIONS)
        self.page, self.hosts = self.context.new_page(), set()
        self.page.on("request", lambda request: self.hosts.add(urlsplit(request.url).hostname))
        self.page.set_default_timeout(20_000)
        self.resize(size)
        self.load(url)

    def resize(self, size):
        self.page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))

    def load(self, url):
        self.page.goto(url)
        appears(self.page.locator(".stMain h2"))
        self.settle()

    @contextmanager
    def second_tab(self, url):
        """The same person in another tab of this browser."""
        other = copy.copy(self)
        with self.context.new_page() as other.page:
            other.page.set_default_timeout(20_000)
            other.resize(TALL)
            other.load(url)
            yield other

    def stayed_private(self):
        return self.hosts - {None} == {"127.0.0.1"}

    def close(self):
        self.context.close()
        assert self.stayed_private()

    def start_over(self):
        """Back to the first page, with nothing loaded or chosen."""
        if self.page.get_by_test_id("stSidebar").get_by_text("Forget my data").count():
            self.page.get_by_test_id("stSidebar").get_by_text("Forget my data").click()
            self.page.get_by_text("Forget it all now").click()
            appears(self.page.get_by_text("Forget my data"), "detached")
        self.go("Data")

    def settle(self, quiet=350):
        found = self.page.wait_for_function("quiet => settled(quiet)", arg=quiet, timeout=PATIENCE)
        assert not found.json_value()["traceback"]

    def draws(self, key):
        found, figure = "css => !!document.querySelector(css)", f".st-key-{key} .main-svg"
        self.page.wait_for_function(found, arg=figure, polling=50, timeout=PATIENCE)

    def draws_answer(self):
        """Wait for the figure in the first tab of the Heterogeneity page."""
        self.draws("tab")

    def open_tab(self, label):
        self.press(label, "tab")

    def sees(self, text):
        appears(self.page.get_by_text(text).locator("visible=true"))

    def text(self):
        """The page's text, without the invisible marks that keep it literal."""
        text = self.page.get_by_test_id("stMain").inner_text()
        return text.replace("\u2060", "").replace("\N{NO-BREAK SPACE}", " ")

    def go(self, title):
        self.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).first.click()
        is_open = "title => document.title == `${title} · StrataLens`"
        self.page.wait_for_function(is_open, arg=title, timeout=PATIENCE)
        self.settle()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()
        self.settle()

    def expand(self, title):
        self.page.locator("summary").filter(has_text=title).click()
        self.settle()
        # A list that is opened while the box still slides closes again.
        self.page.wait_for_function("!document.getAnimations().length")

    def read_in_full(self):
        """Unfold the verdict's detail and provenance."""
        self.expand("The answer in full")

    def open_example(self, name):
        self.page.locator(f".st-key-example_{name} button").click()
        self.draws_answer()
        self.settle()

    def upload(self, name, content, key="upload"):
        data = content.encode() if isinstance(content, str) else content
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
        self.widget(key).locator("input[type=file]").set_input_files(file)
        self.settle(quiet=650)

    def download(self, name, folder):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).click()
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def widget(self, key):
        return self.page.locator(f".st-key-{key}")

    def pick(self, key, *options):
        for option in options:
            # A list closes when the page scrolls, which the click would otherwise make it do.
            self.widget(key).scroll_into_view_if_needed()
            self.page.evaluate(TWO_FRAMES)
            self.widget(key).get_by_role("button", name="Open", exact=True).click()
            self.page.get_by_role("option", name=option, exact=True).click()
            self.close_list()
            self.settle()

    def close_list(self):
        """Click in the page's empty margin: any element may be redrawn while it is aimed at."""
        main = self.page.get_by_test_id("stMain").bounding_box()
        self.page.mouse.click(main["x"] + main["width"] - 24, main["y"] + 100)

    def ask(self, question):
        self.widget("question").get_by_text(question).click()
        self.settle()

    def verdict(self):
        return self.page.locator("[class*=st-key-verdict_]").first

    def value(self, key):
        return self.widget(key).get_by_role("combobox").input_value()

    def fit(self):
        self.press("Fit the model")
        self.draws_answer()
        appears(self.page.get_by_role("button", name="Cancel"), "detached")
        self.settle()

    def figure(self, key):
        """During a redraw the old figure can stand beside the new one for a moment."""
        return self.widget(key).locator(".js-plotly-plot").first

    def click_point(self, key, index):
        """Click where a figure's last trace of points has the one of this index."""
        trace = self.figure(key).locator(".scatterlayer .trace:has(.point)").last
        point = trace.locator(".point").nth(index)
        point.scroll_into_view_if_needed()
        box = point.bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.page.wait_for_timeout(200)
        self.page.mouse.down()
        self.page.mouse.up()
        self.settle()

    def slide(self, key, steps):
        self.widget(key).get_by_role("slider").focus()
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowRight" if steps > 0 else "ArrowLeft")
        self.settle(quiet=650)

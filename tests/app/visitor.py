"""What a person does in the app."""

from urllib.parse import urlsplit

from playwright.sync_api import expect

expect.set_options(timeout=120_000)


class Visitor:
    def __init__(self, browser, url, size=(1366, 1600), theme="light"):
        viewport = dict(zip(("width", "height"), size, strict=True))
        self.context = browser.new_context(viewport=viewport, color_scheme=theme)
        self.page, self.hosts = self.context.new_page(), set()
        self.page.on("request", lambda request: self.hosts.add(urlsplit(request.url).hostname))
        self.page.set_default_timeout(20_000)
        self.page.goto(url)
        expect(self.page.get_by_role("heading").first).to_be_visible()
        self.settle()

    def close(self):
        self.context.close()
        assert self.hosts - {None} == {"127.0.0.1"}

    def settle(self):
        self.page.wait_for_timeout(350)
        expect(self.page.locator("[data-test-script-state=notRunning]")).to_be_attached()
        expect(self.page.locator("[data-stale=true]")).to_have_count(0)
        assert not self.page.get_by_test_id("stException").count()

    def sees(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible()

    def text(self):
        """The page's text, without the invisible marks that keep it literal."""
        return self.page.get_by_test_id("stMain").inner_text().replace("\u2060", "")

    def go(self, title):
        self.page.get_by_test_id("stSidebarNavLink").filter(has_text=title).first.click()
        expect(self.page).to_have_title(f"{title} · StrataLens")
        self.settle()

    def press(self, name, role="button"):
        self.page.get_by_role(role, name=name).first.click()
        self.settle()

    def expand(self, title):
        self.page.locator("summary").filter(has_text=title).click()
        self.settle()

    def open_example(self, name):
        self.page.locator(f".st-key-example_{name} button").click()
        expect(self.figure("map")).to_be_visible()
        self.settle()

    def upload(self, name, content, key="upload"):
        data = content.encode() if isinstance(content, str) else content
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": data}
        self.widget(key).locator("input[type=file]").set_input_files(file)
        self.page.wait_for_timeout(300)
        self.settle()

    def download(self, name, folder):
        with self.page.expect_download() as download:
            self.page.get_by_role("button", name=name).click()
        download.value.save_as(path := folder / download.value.suggested_filename)
        return path

    def widget(self, key):
        return self.page.locator(f".st-key-{key}")

    def pick(self, key, *options):
        for option in options:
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
        expect(self.figure("map")).to_be_visible()
        expect(self.page.get_by_role("button", name="Cancel")).to_have_count(0)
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
        self.page.wait_for_timeout(300)
        self.settle()

"""A user who acts at random on the real pages, with whatever controls they show."""

import random
import threading
from collections import Counter
from pathlib import Path

from streamlit.testing.v1 import AppTest

from ui.session import jobs
from ui.session.questions.catalog import QUESTIONS

APP = str(Path(__file__).parents[2] / "app.py")
PATIENCE = 120  # seconds
FIT_LABELS = tuple(question.start_label for question in QUESTIONS)
# These lead to other data or another page, and the walk has actions of its own for that.
NOT_PRESSED = ("Open", "Ask your question", "Next", "Forget", "Cancel", *FIT_LABELS)
ROLES = ("question", "outcome", "focus", "stratum", "by", "covariates", "event", "time", "family")


class Gate:
    """Holds all jobs at their next report of progress, so that a walk can act while one runs."""

    def __init__(self, monkeypatch):
        self.is_open = threading.Event()
        self.is_open.set()
        report = jobs.Job.report

        def report_when_open(job, share, text):
            self.is_open.wait(PATIENCE)
            report(job, share, text)

        monkeypatch.setattr(jobs.Job, "report", report_when_open)
        monkeypatch.setattr(jobs, "QUICK_SECONDS", 0)


class Walker:
    """One tab. `trail` tells what was done in it, and `done` counts the actions by kind."""

    def __init__(self, seed, files, likely_roles, gate):
        self.random = random.Random(seed)
        self.files = files
        self.likely_roles = likely_roles
        self.gate = gate
        self.trail = []
        self.done = Counter()
        self.page = "data"
        self.app = AppTest.from_file(APP, default_timeout=PATIENCE).run()

    @property
    def visit(self):
        return self.app.session_state["visit"]

    # Single clicks.

    def run(self, what):
        self.trail.append(what)
        self.app.run()
        assert not self.app.exception, self.trail

    def go(self, page):
        self.page = page
        self.app.switch_page(f"pages/{page}.py")
        self.run(f"go to {page}")

    def buttons(self):
        return [button for button in self.app.main.button if not button.disabled]

    def press(self, *labels):
        """Press the first button whose label starts with one of these. Say if there was one."""
        for button in self.buttons():
            if button.label.startswith(labels):
                button.click()
                self.run(f"press {button.label}")
                return True
        return False

    def control(self, key):
        controls = (*self.app.selectbox, *self.app.multiselect, *self.app.radio)
        return next((control for control in controls if control.key == key), None)

    def change(self, control, option=None):
        """Choose an option as it is shown, or else any. In a list of several, that toggles it."""
        if control is None or control.disabled or not control.options:
            return
        if option not in control.options:
            option = self.random.choice(control.options)
        if control.type == "multiselect":
            control.set_value(sorted({*control.values} ^ {option}))
        else:
            control.set_value(option)
        self.run(f"{control.label}: {option}")

    def press_any(self):
        offered = [button for button in self.buttons() if not button.label.startswith(NOT_PRESSED)]
        if offered:
            self.press(self.random.choice(offered).label)

    def finish_work(self):
        self.gate.is_open.set()
        for question in QUESTIONS:
            if job := self.visit.task(question).job:
                job.wait(PATIENCE)

    # Actions.

    def upload(self, name=None):
        name = name or self.random.choice(list(self.files))
        self.go("data")
        self.app.file_uploader[0].set_value((name, self.files[name], "application/octet-stream"))
        self.run(f"upload {name}")

    def correct(self):
        self.go("data")
        self.change(self.control("column"))
        self.change(self.control(self.random.choice(["column_types", "column_missing"])))

    def prepare(self):
        self.go("data")
        for box in self.app.selectbox:
            if box.label == "Add a step":
                self.change(box, self.random.choice(["Cut a number into bands", "Merge values"]))
                self.change(self.control("step_Column"))
                self.change(self.control("step_levels"))
                self.change(self.control("step_levels"))
                self.press("Apply")

    def answer_or_undo(self):
        """Press any of the Data page's buttons: they undo, dismiss, go back or settle a doubt."""
        self.go("data")
        self.press_any()

    def change_role(self):
        self.go("model")
        shown = [control for key in ROLES if (control := self.control(key))]
        if shown:
            self.change(self.random.choice(shown))

    def change_method(self):
        self.app.session_state["unfolded Method and tuning"] = True
        self.go("model")
        self.change(self.control("method"), self.random.choice(["M1", "M2"]))

    def adopt_penalty(self):
        self.go("paths")
        for slider in self.app.select_slider:
            slider.set_value(self.random.randrange(len(slider.options)))
        self.run("move the sliders")
        self.press(self.random.choice(["Use this penalty", "Use this penalty", "Back to"]))
        self.finish_work()

    def open_factor(self):
        self.go("subgroups")
        self.change(self.control("open"))
        self.finish_work()

    def start_fit(self):
        """Make the choices that are still open, as far as they are known, and start the fit."""
        self.go("model")
        for key, liked in self.likely_roles.items():
            control = self.control(key)
            if control is not None and control.value in (None, []):
                self.change(control, self.random.choice(liked))
        return self.press(*FIT_LABELS)

    def fit(self):
        self.start_fit()
        self.finish_work()

    def cancel(self):
        self.gate.is_open.clear()
        if self.start_fit():
            self.done["cancelled"] += self.press("Cancel")
        self.finish_work()

    def change_role_during_fit(self):
        self.gate.is_open.clear()
        self.start_fit()
        self.change_role()
        self.finish_work()

    def reload(self):
        """The browser loses all that its widgets held, and the server finds the visit again."""
        kept = {key: self.app.session_state[key] for key in ("tokens", "visit")}
        self.app = AppTest.from_file(APP, default_timeout=PATIENCE)
        for key, value in kept.items():
            self.app.session_state[key] = value
        self.run("reload")

    def act(self):
        weights = {
            self.upload: 3,
            self.correct: 2,
            self.prepare: 2,
            self.answer_or_undo: 3,
            self.change_role: 4,
            self.change_method: 1,
            self.adopt_penalty: 2,
            self.open_factor: 1,
            self.fit: 2,
            self.cancel: 1,
            self.change_role_during_fit: 1,
            self.reload: 2,
        }
        (action,) = self.random.choices(list(weights), list(weights.values()))
        self.done[action.__name__] += 1
        action()

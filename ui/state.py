"""All that one visitor has loaded, chosen and computed. Nothing here is written to disk.

Choices live here rather than in widgets, which forget their value when a page does not show them.
"""

import copy
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar, cast

import pandas as pd

import engine
from engine import Analysis
from engine.notes import Note
from engine.present import FEWEST, Labels
from engine.simulation import Plan, Sample
from engine.suggest import Example, Trial, complete_roles, reopen
from ui.applicable import applicable_options
from ui.fitting import compare, fit, prepared
from ui.jobs import Job, Task
from ui.reading import read_with_progress
from ui.recipes import Choices, Compared, Data, Recipe, Result, Source, Subgrouped
from ui.subgrouping import subgroup

Value = TypeVar("Value")
# The roles that a question has no use for. They are kept, for a return to another one.
UNASKED: dict[str | None, tuple[str, ...]] = {
    "all": ("focus", "by"),
    "focus": ("by",),
    "subgroups": ("stratum", "ordered"),
}


@dataclass
class Visit:
    source: Source | None = None  # the latest file, readable or not
    data: Data | None = None  # the latest that could be read
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    extras: Choices = field(default_factory=dict)  # choices that no fit depends on
    names: Choices = field(default_factory=dict)  # for readers, by column
    fewest: int = FEWEST  # patients that a shared file may describe
    saved: Analysis | None = None  # opened, and waiting for its data
    fitting: Task[Result] = field(default_factory=Task)
    subgrouping: Task[Subgrouped] = field(default_factory=Task)
    comparing: Task[Compared] = field(default_factory=Task)
    simulating: Task[tuple[Plan, pd.DataFrame]] = field(default_factory=Task)
    times_cleared: int = 0
    _remembered: dict[str, tuple[object, object]] = field(default_factory=dict)

    def remember(self, name: str, key: object, compute: Callable[[], Value]) -> Value:
        """Compute once for as long as the key stays equal."""
        if name not in self._remembered or self._remembered[name][0] != key:
            self._remembered[name] = (key, compute())
        return cast(Value, self._remembered[name][1])

    def clear(self) -> None:
        """Stop all work, and let go of all data."""
        if self.result:
            self.result.stability.cancel()
        for task in (self.fitting, self.subgrouping, self.comparing, self.simulating):
            task.cancel()
        vars(self).update(vars(Visit(times_cleared=self.times_cleared + 1)))

    def _read(self, source: Source, reading: Choices) -> engine.Table:
        key = (source.digest, copy.deepcopy(reading), source.dictionary)
        return self.remember("table", key, lambda: read_with_progress(source, reading))

    def load(self, source: Source) -> None:
        """Read a file. If that fails, the table and the choices from before are kept."""
        self.source = source
        reading = {
            k: v
            for k, v in copy.deepcopy(source.reading).items()
            if v not in (None, {}) and v is not False
        }
        edits = copy.deepcopy(source.edits)
        name, content = source.dictionary or (None, b"")
        try:
            as_read = self._read(source, reading)
            table = engine.edit(as_read, edits)
        except engine.InputError as error:
            source.error = str(error)
        else:
            source.error = None
            reading |= {"dictionary": name} if name else {}
            digest = source.digest + hashlib.sha256(content).hexdigest()
            self.data = Data(
                source.name, digest, reading, edits, as_read, table, source.truth, source.is_own
            )

    def blank(self, column: str, values: Sequence[float]) -> None:
        """As a preparation step, so that it is saved, reported and can be undone."""
        if self.source:
            self.roles["covariates"] = self.recipe.roles["covariates"]
            self.source.edits.append({"do": "blank", "column": column, "values": list(values)})
            self.load(self.source)

    def load_upload(self, source: Source) -> None:
        """Choices carry over only to another version of the user's own table."""
        before = self.data
        self.load(source)
        if self.data and self.data is not before:
            same = before and before.is_own and self.roles.get("outcome") in self.data.table.frame
            if not same:
                self.roles, self.options, self.names, self.fewest = {}, {}, {}, FEWEST

    def apply_saved(self) -> bool:
        """Once there is both a saved analysis and a file, read and fit the file as it says."""
        saved, source = self.saved, self.source
        if saved is None or source is None:
            return False
        saved = copy.deepcopy(saved)
        # Only the name of a dictionary is saved. It is never opened as a path on this machine.
        if (needed := saved.reading.pop("dictionary", None)) and not source.dictionary:
            raise engine.InputError(
                f"The saved analysis also needs the dictionary {needed}. Add it under “Correct”."
            )
        try:
            saved, table, notes = reopen(saved, lambda reading: self._read(source, reading))
            saved.study(table)
        except engine.InputError as error:
            raise engine.InputError(
                f"The saved analysis does not suit {source.name}. {error}"
            ) from None
        self.load(replace(source, reading=saved.reading, edits=saved.edits))
        roles, options = saved.roles, saved.options
        roles["as_categories"] = list(roles.get("references", {}))
        roles.setdefault("covariates", [])
        if not isinstance(planned := roles.get("planned", {}), dict):
            roles["planned"] = dict.fromkeys([planned] if isinstance(planned, str) else planned)
        self.roles, self.options, self.saved = roles, options, None
        self.names, self.fewest = Labels(saved.names).entries, saved.fewest or FEWEST
        if "lambda1" in options:
            options.update(tuning="given", tuning_beside_lambda=options.get("tuning"))
        self.start_fit(notes)
        return True

    def open_example(self, example: Example) -> None:
        source = Source(example.file, example.path.read_bytes(), is_own=False)
        self._open(source, example.asked, example.question)

    def open_table(self, name: str, frame: pd.DataFrame, roles: Choices) -> None:
        self._open(Source(name, frame.to_csv(index=False).encode(), is_own=False), roles, "")

    def open_sample(self, name: str, sample: Sample, question: str = "") -> None:
        content = sample.frame.to_csv(index=False).encode()
        self._open(Source(name, content, truth=sample.truth, is_own=False), sample.roles, question)

    def _open(self, source: Source, roles: Choices, question: str) -> None:
        self.load(source)
        self.roles, self.options, self.saved = copy.deepcopy(roles), {}, None
        self.names, self.fewest = {}, FEWEST
        for task in (self.fitting, self.subgrouping, self.comparing):
            task.cancel()
            task.result = None
        self.start_fit(question=question)

    @property
    def given_names(self) -> Choices:
        """A copy, without the fields that were left empty."""
        return Labels(self.names).without_blanks()

    def title(self, column: str) -> str:
        """In a list to choose from, where the table's own name must stay in view."""
        labels = self.data.table.labels if self.data else {}
        if not (self.names or labels):  # a wide table asks thousands of times for each page
            return column
        key = self.data, self.given_names
        name = self.remember("titles", key, lambda: Labels(key[1], labels)).name(column)
        return column if name == column else f"{name} ({column})"

    @property
    def question(self) -> str | None:
        """One of "focus", "all" and "subgroups", as chosen or as the roles imply."""
        signs = {"by": "subgroups", "focus": "focus", "outcome": "all"}
        implied = next((name for role, name in signs.items() if self.roles.get(role)), None)
        return self.roles.get("question", implied)

    @property
    def answer_page(self) -> str:
        return "subgroups" if self.question == "subgroups" else "heterogeneity"

    @property
    def recipe(self) -> Recipe:
        return self.recipe_for(self.question)

    def recipe_for(self, question: str | None) -> Recipe:
        """The present choices, with a suggestion for each that is open or does not apply."""
        data = self.data
        if data is None:
            raise engine.InputError("No table is loaded. Open one on the Data page.")
        chosen: Choices = {"focus": None, "by": []} | copy.deepcopy(self.roles)
        for role in UNASKED.get(question, UNASKED["all"]):
            chosen.pop(role, None)
        roles = self.remember(
            f"roles {question}", (data, chosen), lambda: complete_roles(data.table.frame, chosen)
        )
        if question == "subgroups":
            return Recipe(data, roles, {})
        study = self._prepared(data, roles)
        usable = study if isinstance(study, engine.Study) else None
        return Recipe(data, roles, applicable_options(self.options, usable))

    def _prepared(self, data: Data, roles: Choices) -> engine.Study | Trial | str:
        return self.remember("study", (data, roles), lambda: prepared(data.table.frame, roles))

    def trial(self) -> Trial | None:
        found = self._prepared(self.recipe.data, self.recipe.roles)
        return found if isinstance(found, Trial) else None

    def study(self) -> engine.Study:
        found = self._prepared(self.recipe.data, self.recipe.roles)
        if isinstance(found, str):
            raise engine.InputError(found)
        return found.study if isinstance(found, Trial) else found

    @property
    def result(self) -> Result | None:
        return self.fitting.result

    @property
    def out_of_date(self) -> bool:
        return self.result is not None and self.result.recipe != self.recipe

    def start_fit(self, notes: Sequence[Note] = (), question: str = "") -> None:
        """Answer the question, whichever it is."""
        if self.question == "subgroups":
            self.subgrouping.start(partial(subgroup, self.recipe, notes, question))
            return
        if self.result:
            self.result.stability.cancel()
        self.fitting.start(partial(fit, self.recipe, self.result, notes, question))

    def start_comparison(self, methods: list[str]) -> None:
        self.study()  # raises what is wrong with the choices
        self.comparing.start(partial(compare, self.recipe.shared(), methods))

    def start_simulation(self, plan: Plan) -> None:
        def work(job: Job[tuple[Plan, pd.DataFrame]]) -> None:
            engine.simulation.run(
                plan, progress=job.report, on_result=lambda rows: job.publish((plan, rows))
            )

        self.simulating.start(work)

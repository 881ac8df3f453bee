"""All that one visitor has loaded, chosen and computed. Nothing here is written to disk.

The forms write raw choices into `roles` and `options`, where they stay even while they do not
apply. `recipe` turns them into the arguments of an analysis, with a suggestion for each open
choice. The methods under "Opening data" decide which choices outlive a change of table.
"""

import copy
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

import engine
from engine import Analysis, InputError
from engine.data.example_names import Names
from engine.data.examples import Example
from engine.data.suggestions import complete_roles, next_choice
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels, kept_apart
from engine.notes import Note, Remedy
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.showing import SAVED_AS_ROLES
from engine.saved.analysis import corrections_since, reopen
from engine.saved.origin import origin_for, unused_step
from engine.simulation import Plan, Sample
from ui.session import Choices
from ui.session.belonging import MODEL, OPTIONS, ROLES, Ledger
from ui.session.experiments import Comparing, Simulated, simulate
from ui.session.jobs import Task
from ui.session.questions.base import (
    AppQuestion,
    AppResult,
    Framing,
    Preview,
    Request,
    ResultOfQuestion,
)
from ui.session.questions.catalog import (
    DEFAULT_FRAMING,
    FRAMINGS,
    implied_framing,
    question_put_by,
    roles_for,
)
from ui.session.recipes import Recipe
from ui.session.sources import Data, Source, read_with_progress

Value = TypeVar("Value")
PREVIEW_IMPUTATIONS = 2  # enough to check the roles, and quick


class _Remembered(NamedTuple):
    key: object
    value: object


@dataclass
class Visit:
    """The state of one browser tab."""

    source: Source | None = None  # the latest file, readable or not
    data: Data | None = None  # the latest that could be read
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    extras: Choices = field(default_factory=dict)  # choices that no analysis depends on
    names: Choices = field(default_factory=dict)  # for readers, by column
    fewest: int = FEWEST  # patients that a shared file may describe
    saved: Analysis | None = None  # opened, and waiting for its data
    comparing: Comparing = field(default_factory=Comparing)
    simulating: Task[Simulated] = field(default_factory=Task)
    times_cleared: int = 0
    role_ledger: Ledger = field(default_factory=lambda: Ledger(ROLES))
    option_ledger: Ledger = field(default_factory=lambda: Ledger(OPTIONS))
    _analyses: dict[str, Task[Any]] = field(default_factory=lambda: defaultdict(Task))
    _remembered: dict[str, _Remembered] = field(default_factory=dict)
    _names_of_closed_example: Choices = field(default_factory=dict)  # for its results, which stay
    _labels: Labels = field(default_factory=Labels)

    def remember(self, name: str, key: object, compute: Callable[[], Value]) -> Value:
        """Return what `compute` returns, and reuse it for as long as `key` stays equal."""
        if name not in self._remembered or self._remembered[name].key != key:
            self._remembered[name] = _Remembered(key, compute())
        return cast(Value, self._remembered[name].value)

    def clear(self) -> None:
        """Stop all work, and let go of all data."""
        analyses = list(self._analyses.values())
        for task in analyses:
            if task.result:
                task.result.cancel_work()
        for task in (*analyses, self.comparing, self.simulating):
            task.cancel()
        fresh = Visit(times_cleared=self.times_cleared + 1)
        vars(self).update(vars(fresh))  # in place, since an open tab holds this very object

    # Opening data.

    def load(self, source: Source) -> None:
        """Read a file. If that fails, the table from before is kept.

        The choices are kept too, unless they are an example's and the file is the user's own.
        """
        self.source = source
        reading = _corrections_in_use(source.reading)
        edits = copy.deepcopy(source.edits)
        try:
            as_read = self._read(source, reading)
            table = engine.edit(as_read, edits)
        except InputError as error:
            source.error = str(error)
            return

        source.error = None
        if source.is_own and self.data and not self.data.is_own:
            self._names_of_closed_example = self.given_names
            self._reset_choices()
        dictionary_content = b""
        if source.dictionary:
            reading["dictionary"] = source.dictionary.name
            dictionary_content = source.dictionary.content
        self.data = Data(
            name=source.name,
            digest=source.digest + hashlib.sha256(dictionary_content).hexdigest(),
            reading=reading,
            edits=edits,
            as_read=as_read,
            table=table,
            truth=source.truth,
            is_own=source.is_own,
        )

    def load_upload(self, source: Source) -> None:
        """Read a file of the user's. Choices carry over only to a new version of their table."""
        before = self.data
        self.load(source)
        if self.data is None or self.data is before:  # it could not be read
            return
        if not self._is_new_version(before, self.data):
            self._reset_choices()

    def apply_remedy(self, remedy: Remedy) -> None:
        """Make a remedy's changes. Its steps are saved and reported, and can be undone."""
        if remedy.steps and self.source:
            # Keep the covariates, so that none are suggested anew.
            self.roles["covariates"] = self.recipe.roles["covariates"]
            self.source.edits += [copy.deepcopy(dict(step)) for step in remedy.steps]
            self.load(self.source)
        self.choose(**remedy.roles)

    def drop_unused_bands(self, roles: Choices) -> None:
        """Take out the step that was added to open a factor, unless these roles use its bands."""
        source = self.source
        if source and (step := unused_step(self.roles.get("origin"), roles, source.edits)):
            source.edits.remove(step)
            self.names.pop(step["name"], None)
            del self.roles["origin"]
            self.load(source)

    def apply_saved(self) -> bool:
        """Once there is both a saved analysis and a file, read and analyse the file as it says.

        Returns whether it did. Raises `InputError` if the two do not suit each other.
        """
        source = self.source
        if self.saved is None or source is None:
            return False
        saved = copy.deepcopy(self.saved)
        # Only the name of a dictionary is saved. It is never opened as a path on this machine.
        dictionary = saved.reading.pop("dictionary", None)
        if dictionary and not source.dictionary:
            raise InputError(
                f"The saved analysis also needs the dictionary {dictionary}. Add it under "
                "“Correct”."
            )
        try:
            saved, table, notes = reopen(saved, partial(self._read, source))
            study = saved.study(table)
            notes += corrections_since(saved, study.cautions)
        except InputError as error:
            raise InputError(f"The saved analysis does not suit {source.name}. {error}") from None

        self.load(replace(source, reading=saved.reading, edits=saved.edits))
        self.roles = _roles_for_forms(saved.roles, study)
        self.roles["origin"] = saved.origin
        self.options = dict(saved.options)
        self.names = Labels(saved.names).entries
        self.fewest = saved.fewest or FEWEST
        self.saved = None
        self.start_analysis(notes)
        return True

    def open_example(self, example: Example) -> None:
        """Replace all work by an example, and start its analysis."""
        source = Source(example.file, example.path.read_bytes(), is_own=False)
        self._start_afresh(source, example.asked, example.names, example.question)

    def open_table(self, name: str, frame: pd.DataFrame, roles: Choices, names: Names) -> None:
        """Replace all work by a table that the app made, and start its analysis."""
        self._start_afresh(Source(name, _as_csv(frame), is_own=False), roles, names)

    def open_sample(
        self, name: str, sample: Sample, names: Names | None = None, heading: str = ""
    ) -> None:
        """Replace all work by simulated data, whose truth is known, and start their analysis."""
        source = Source(name, _as_csv(sample.frame), truth=sample.truth, is_own=False)
        self._start_afresh(source, sample.roles, names or {}, heading)

    def _read(self, source: Source, reading: Choices) -> engine.Table:
        key = (source.digest, copy.deepcopy(reading), source.dictionary)
        return self.remember("table", key, lambda: read_with_progress(source, reading))

    def _is_new_version(self, before: Data | None, now: Data) -> bool:
        """A table passes for a new version of the user's own if it has the chosen outcome."""
        if before is None or not before.is_own:
            return False
        return self.roles.get("outcome") in now.table.frame

    def _reset_choices(self) -> None:
        self.roles = {}
        self.options = {}
        self.names = {}
        self.fewest = FEWEST
        self.extras.pop("methods", None)  # of a comparison

    def _start_afresh(
        self, source: Source, roles: Choices, names: Names, heading: str = ""
    ) -> None:
        self.load(source)
        self._reset_choices()
        self.roles = copy.deepcopy(roles)
        self.names = copy.deepcopy(names)  # the user's from here on, to change and to save
        self.saved = None
        for task in self._analyses.values():
            task.cancel()
            task.result = None
        self.comparing.cancel()
        self.comparing = Comparing()
        self.start_analysis(heading=heading)

    # From choices to a recipe.

    def choose(self, **roles: object) -> None:
        """Set some roles at once. Each holds, even if another of them is what it belongs to."""
        self._update(self.roles, roles)

    def choose_options(self, **options: object) -> None:
        """As `choose`, for the options of the method."""
        self._update(self.options, options)

    @property
    def framing(self) -> Framing | None:
        """How the question is put: as chosen, or else as the roles imply."""
        if "question" in self.roles:
            return FRAMINGS.get(self.roles["question"])
        return implied_framing(self.roles)

    @property
    def question(self) -> AppQuestion[Any]:
        """The question that is being asked."""
        return question_put_by(self.framing or DEFAULT_FRAMING)

    @property
    def recipe(self) -> Recipe:
        """The present choices, with a suggestion for each that is open or does not apply."""
        return self._recipe_for(self.framing or DEFAULT_FRAMING)

    def preview(self) -> Preview:
        """What the present choices make, before anything is fitted."""
        recipe = self.recipe
        return self._preview(self.question, recipe.data, recipe.roles)

    def study(self) -> engine.Study:
        """The preview's study. Raises `InputError` with the reason if there is none."""
        preview = self.preview()
        if preview.study is None:
            raise InputError(preview.problem)
        return preview.study

    def _recipe_for(self, framing: Framing) -> Recipe:
        if self.data is None:
            raise InputError("No table is loaded. Open one on the Data page.")
        self._settle()
        return self._recipe_as_chosen(self.data, framing)

    def _update(self, chosen: Choices, changes: Choices) -> None:
        self._settle()
        for _ in range(2):  # the first round may set aside a value that the changes repeat
            chosen.update(copy.deepcopy(changes))
            self._settle()

    def _settle(self) -> None:
        """Set aside each choice that was made for something else (see `belonging`)."""
        data = self.data
        if data is None:
            return
        framing = self.framing or DEFAULT_FRAMING

        def look_up(owner: str) -> object:
            if owner == MODEL:
                return self._recipe_as_chosen(data, framing).model
            # The choice comes first, since it stays while another framing has no use for it.
            return self.roles.get(owner) or self._completed_roles(data, framing).get(owner)

        self.role_ledger.settle(self.roles, look_up)
        self.option_ledger.settle(self.options, look_up)

    def _completed_roles(self, data: Data, framing: Framing) -> Choices:
        chosen = roles_for(framing, self.roles) | {"durations": data.durations}
        suggest = partial(complete_roles, data.table.frame, chosen)
        return self.remember(f"roles {framing.name}", (data, chosen), suggest)

    def _recipe_as_chosen(self, data: Data, framing: Framing) -> Recipe:
        roles = self._completed_roles(data, framing)
        question = question_put_by(framing)
        options = question.options(self.options, partial(self._preview, question, data, roles))
        return Recipe(data, roles, options, origin_for(self.roles.get("origin"), roles))

    def _preview(self, question: AppQuestion[Any], data: Data, roles: Choices) -> Preview:
        make = partial(_preview_of, question, data.table.frame, roles)
        return self.remember("preview of study", (data, roles), make)

    # Work and results.

    def task(self, question: AppQuestion[ResultOfQuestion]) -> Task[ResultOfQuestion]:
        """A question's analysis. Each question keeps its latest result while another is asked."""
        return self._analyses[question.name]

    def is_out_of_date(self, question: AppQuestion[Any]) -> bool:
        """Whether a question has a result that the present choices would no longer give."""
        result = self.task(question).result
        if result is None:
            return False
        framing = question.own_framing or self.framing or DEFAULT_FRAMING
        return not result.is_current(self._recipe_for(framing))

    def start_analysis(self, notes: Sequence[Note] = (), heading: str = "") -> None:
        """Start to answer the present question. The arguments are those of a `Request`."""
        # A saved analysis has these among its roles. From here on they belong to the result.
        view = {name: self.roles.pop(name) for name in SAVED_AS_ROLES if name in self.roles}
        self.drop_unused_bands(self.recipe.roles)
        question = self.question
        task = self.task(question)
        if task.result:
            task.result.cancel_work()
        request = Request(self.recipe, notes, heading, view)
        self.role_ledger.start_analysis()
        self.option_ledger.start_analysis()
        task.start(partial(question.analyse, request, task.result))

    def start_simulation(self, plan: Plan) -> None:
        """Start a simulation."""
        self.simulating.start(partial(simulate, plan))

    # Labels, and what is shared.

    @property
    def given_names(self) -> Choices:
        """A copy of `names`, without the fields that were left empty."""
        return Labels(self.names).without_blanks()

    def names_for(self, data: Data) -> Choices:
        """The given names. An example's result keeps its own once a user's file has replaced it."""
        if not data.is_own and self.data and self.data.is_own:
            return self._names_of_closed_example | self.given_names
        return self.given_names

    def labels_for(self, data: Data) -> Labels:
        """The user's names, and behind them the labels that came with these data."""
        return Labels.of_table(self.names_for(data), data.table)

    @property
    def labels(self) -> Labels:
        """The labels of the present table. A wide one asks thousands of times for each page."""
        table = self.data.table if self.data else None
        if self._labels != Labels.of_table(self.names, table):
            self._labels = Labels.of_table(copy.deepcopy(self.names), table)
        return self._labels

    def column_title(self, column: str) -> str:
        """A column in a list to choose from, by its label.

        The table's own name follows in brackets if the user knows it, or if a label is shared.
        """
        labels = self.labels
        label = labels.name(column)
        is_example = self.data is not None and not self.data.is_own
        if label == column or (is_example and not labels.is_shared(label)):
            return label
        return f"{label} ({column})"

    def level_titles(self, column: str, levels: Iterable[Any]) -> dict[Any, str]:
        """What to call each of these values of a column, in a list to choose from."""
        labels = self.labels
        by_text = {str(level): level for level in levels}
        titles = kept_apart({text: labels.level(column, text) for text in by_text})
        return {level: titles[text] for text, level in by_text.items()}

    def comparison_for(self, result: AppResult) -> engine.Comparison | None:
        """The comparison of methods, if it was made from this result's data and choices."""
        return self.comparing.for_report(result.recipe.for_comparison())

    def findings(self, result: AppResult) -> Findings:
        """A result for the files that others read: labelled, and with small counts withheld."""
        data = result.recipe.data
        names = self.names_for(data)
        settings = ReportSettings.for_sharing(data.table, names, self.fewest, data.name)
        comparison = self.comparison_for(result)
        key = (result, settings.labels, settings.disclosure, comparison, result.report_state())
        return self.remember("findings", key, partial(result.findings, settings, comparison))


def _as_csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False).encode()


def _corrections_in_use(reading: Choices) -> Choices:
    """A copy of the reading's choices, without those that are unset. A 0 is a choice."""
    return {
        option: value
        for option, value in copy.deepcopy(reading).items()
        if value not in (None, {}) and value is not False
    }


def _preview_of(question: AppQuestion[Any], frame: pd.DataFrame, roles: Choices) -> Preview:
    if advice := next_choice(roles):
        return Preview(None, advice)
    if "impute" in roles:
        roles = roles | {"impute": min(roles["impute"], PREVIEW_IMPUTATIONS)}
    try:
        return question.preview(frame, roles)
    except InputError as error:
        return Preview(None, str(error), error.remedies)


def _roles_for_forms(saved: Choices, study: engine.Study) -> Choices:
    """A saved analysis's roles in the shape that the forms keep, so that none is suggested anew."""
    roles = dict(saved)
    roles["as_categories"] = list(roles.get("references", {}))
    roles.setdefault("covariates", [])
    roles.setdefault("event", study.family.event_level(study.response))
    if study.focus is not None:  # None stands for the default of `prepare`
        roles["references"] = {study.focus: None} | roles.get("references", {})
    planned = roles.get("planned", {})
    if isinstance(planned, str):
        planned = [planned]
    if not isinstance(planned, dict):  # names alone, without their directions
        roles["planned"] = dict.fromkeys(planned)
    return roles

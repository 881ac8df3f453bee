"""The work on one table: its corrections and steps, the choices, and the results.

The forms write raw choices into `roles` and `options`, where they stay even while they do not
apply. `recipe` turns them into the arguments of an analysis, with a suggestion for each open
choice. How one table's work gives way to another's is the matter of `visit.py`.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

import engine
from engine import InputError
from engine.data.suggestions import complete_roles, next_choice
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels, kept_apart
from engine.notes import Note, Remedy
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.showing import SAVED_AS_ROLES
from engine.reading.notes import with_offer
from engine.saved.origin import origin_for, unused_step
from ui.session import Choices
from ui.session.belonging import MODEL, OPTIONS, ROLES, Ledger
from ui.session.experiments import Comparing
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
from ui.session.sources import Data, Failure, Source, read_with_progress

Value = TypeVar("Value")
PREVIEW_IMPUTATIONS = 2  # enough to check the roles, and quick


class _Remembered(NamedTuple):
    key: object
    value: object


@dataclass
class Work:
    """A table, and all that was chosen and computed for it."""

    source: Source | None = None
    data: Data | None = None  # read from the source
    failure: Failure | None = None  # until it is dismissed
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    names: Choices = field(default_factory=dict)  # for readers, by column
    fewest: int = FEWEST  # patients that a shared file may describe
    comparing: Comparing = field(default_factory=Comparing)
    role_ledger: Ledger = field(default_factory=lambda: Ledger(ROLES))
    option_ledger: Ledger = field(default_factory=lambda: Ledger(OPTIONS))
    _loaded: list[Source] = field(default_factory=list)  # the source after each change, for undoing
    _analyses: dict[str, Task[Any]] = field(default_factory=lambda: defaultdict(Task))
    _remembered: dict[str, _Remembered] = field(default_factory=dict)
    _former_names: Choices = field(default_factory=dict)  # for the results of an earlier version
    _labels: Labels = field(default_factory=Labels)

    def remember(self, name: str, key: object, compute: Callable[[], Value]) -> Value:
        """Return what `compute` returns, and reuse it for as long as `key` stays equal."""
        if name not in self._remembered or self._remembered[name].key != key:
            self._remembered[name] = _Remembered(key, compute())
        return cast(Value, self._remembered[name].value)

    def stop_work(self) -> None:
        """Stop all that is being computed from the table."""
        for task in self._analyses.values():
            if task.result:
                task.result.cancel_work()
            task.cancel()
        self.comparing.cancel()

    # Correcting and preparing the table.

    def load(self, source: Source) -> None:
        """Read the file again after a change to its source. A change that fails is taken back."""
        cause = ""
        try:
            as_read = self._read(source)
            cause = "It does not suit a step under “Prepare”. "
            data = Data.of(source, as_read)
        except InputError as error:
            self.failure = Failure(f"{cause}{error}", unread=None if self._loaded else source)
            self.source = self._loaded[-1].copy() if self._loaded else None
            return
        if data != self.data:
            self._loaded.append(source.copy())
        self.source = source
        self.data = data
        self.failure = None

    def correct(self, offer: Choices) -> None:
        """Add these corrections to those of the reading."""
        if self.source:
            self.source.reading = with_offer(self.source.reading, offer)
            self.load(self.source)

    def add_steps(self, steps: Iterable[Mapping[str, Any]]) -> None:
        """Add steps of `engine.edit`."""
        if self.source:
            self.source.edits += [copy.deepcopy(dict(step)) for step in steps]
            self.load(self.source)

    def set_order(self, column: str, levels: Sequence[object]) -> None:
        """Put a column's values in order. This replaces a last step that did the same."""
        if self.source is None:
            return
        edits = self.source.edits
        if edits and (edits[-1]["do"], edits[-1].get("column")) == ("set_order", column):
            edits.pop()
        self.add_steps([{"do": "set_order", "column": column, "levels": list(levels)}])

    def remove_last_step(self) -> None:
        """Take out the last step."""
        if self.source and self.source.edits:
            self.source.edits.pop()
            self.load(self.source)

    def remove_corrections(self) -> None:
        """Take out all corrections and the dictionary. The sheet and the steps stay."""
        if self.source:
            self.source.reading = {"sheet": self.source.reading.get("sheet")}
            self.source.dictionary = None
            self.load(self.source)

    @property
    def can_undo(self) -> bool:
        """Whether this table's corrections or steps have been changed."""
        return len(self._loaded) > 1

    def apply_remedy(self, remedy: Remedy) -> None:
        """Make a remedy's changes. Its steps are saved and reported, and can be undone."""
        if remedy.steps and self.source:
            # Keep the covariates, so that none are suggested anew.
            self.roles["covariates"] = self.recipe.roles["covariates"]
            self.add_steps(remedy.steps)
        self.choose(**remedy.roles)

    def drop_unused_bands(self, roles: Choices) -> None:
        """Take out the step that was added to open a factor, unless these roles use its bands."""
        source = self.source
        if source and (step := unused_step(self.roles.get("origin"), roles, source.edits)):
            source.edits.remove(step)
            self.names.pop(step["name"], None)
            del self.roles["origin"]
            self.load(source)

    def _read(self, source: Source) -> engine.Table:
        reading = source.corrections
        key = (source.digest, source.corrections, source.dictionary)
        return self.remember("table", key, lambda: read_with_progress(source, reading))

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
        chosen["has_follow_up"] = bool(self.role_ledger.left_behind("time", None))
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

    # Labels, and what is shared.

    @property
    def given_names(self) -> Choices:
        """A copy of `names`, without the fields that were left empty."""
        return Labels(self.names).without_blanks()

    def names_for(self, data: Data) -> Choices:
        """The given names. An earlier version keeps those of columns that the new one lacks."""
        if self.data and data.digest != self.data.digest:
            return self._former_names | self.given_names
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


def _preview_of(question: AppQuestion[Any], frame: pd.DataFrame, roles: Choices) -> Preview:
    if advice := next_choice(roles):
        return Preview(None, advice)
    if "impute" in roles:
        roles = roles | {"impute": min(roles["impute"], PREVIEW_IMPUTATIONS)}
    try:
        return question.preview(frame, roles)
    except InputError as error:
        return Preview(None, str(error), error.remedies)

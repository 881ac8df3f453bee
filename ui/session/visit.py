"""All that one visitor has loaded, chosen and computed. Nothing here is written to disk.

The forms write raw choices into `roles` and `options`, where they stay even while they do not
apply. `recipe` turns them into the arguments of an analysis, with a suggestion for each open
choice.

Choices belong to their table. A new version of it inherits them (`versions.py`), and any other
table starts afresh. Either way the work that was there is put aside (`put_aside.py`). A file or a
change that cannot be read is refused, so `source` and `data` always agree.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import pandas as pd

import engine
from engine import Analysis, InputError
from engine.data.example_names import Names
from engine.data.examples import Example
from engine.data.likeness import Kinship
from engine.data.suggestions import complete_roles, next_choice
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels, kept_apart
from engine.notes import Note, Remedy
from engine.questions.common.findings import Findings, ReportSettings
from engine.questions.common.showing import SAVED_AS_ROLES
from engine.reading.notes import with_offer
from engine.saved.analysis import corrections_since, reopen
from engine.saved.origin import origin_for, unused_step
from engine.simulation import Plan, Sample
from ui.session import Choices
from ui.session.belonging import MODEL, OPTIONS, ROLES, Ledger
from ui.session.experiments import Comparing, Simulated, simulate
from ui.session.jobs import Task
from ui.session.put_aside import PutAside, Worth, with_latest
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
from ui.session.versions import Candidate, carry_over, compare_with

Value = TypeVar("Value")
PREVIEW_IMPUTATIONS = 2  # enough to check the roles, and quick
# The fields of a visit that stay when its work is replaced. All others are that work.
OF_THE_TAB = ("extras", "simulating", "times_emptied", "put_aside", "saved")
EXTRAS_OF_WORK = ("methods",)  # of a comparison
# Suggestions that a new version must not make anew, since the user has seen and accepted them.
ACCEPTED_ROLES = ("family", "event", "censored", "time", "exposure", "covariates")


class _Remembered(NamedTuple):
    key: object
    value: object


class Arrival(NamedTuple):
    """How the present table took the place of one with work on it."""

    kinship: Kinship
    earlier: "Visit"
    candidate: Candidate
    changes: Sequence[str] = ()  # in the work that a new version inherited


@dataclass
class Visit:
    """The state of one browser tab."""

    source: Source | None = None
    data: Data | None = None  # read from the source
    failure: Failure | None = None  # until it is dismissed
    arrival: Arrival | None = None  # likewise
    put_aside: list[PutAside["Visit"]] = field(default_factory=list)  # the latest first
    roles: Choices = field(default_factory=dict)
    options: Choices = field(default_factory=dict)
    extras: Choices = field(default_factory=dict)  # choices that no analysis depends on
    names: Choices = field(default_factory=dict)  # for readers, by column
    fewest: int = FEWEST  # patients that a shared file may describe
    saved: Analysis | None = None  # opened, and waiting for its data
    comparing: Comparing = field(default_factory=Comparing)
    simulating: Task[Simulated] = field(default_factory=Task)
    role_ledger: Ledger = field(default_factory=lambda: Ledger(ROLES))
    option_ledger: Ledger = field(default_factory=lambda: Ledger(OPTIONS))
    times_emptied: int = 0  # the boxes for files, lest they show one that is not in use
    _loaded: list[Source] = field(default_factory=list)  # the source after each change, for undoing
    _as_opened: object = None  # an example's choices, to tell whether the user has changed any
    _analyses: dict[str, Task[Any]] = field(default_factory=lambda: defaultdict(Task))
    _remembered: dict[str, _Remembered] = field(default_factory=dict)
    _former_names: Choices = field(default_factory=dict)  # for the results of an earlier version
    _labels: Labels = field(default_factory=Labels)

    def remember(self, name: str, key: object, compute: Callable[[], Value]) -> Value:
        """Return what `compute` returns, and reuse it for as long as `key` stays equal."""
        if name not in self._remembered or self._remembered[name].key != key:
            self._remembered[name] = _Remembered(key, compute())
        return cast(Value, self._remembered[name].value)

    def clear(self) -> None:
        """Stop all work, and let go of all data."""
        for entry in self.put_aside:
            entry.work.stop_work()
        self.stop_work()
        self.simulating.cancel()
        vars(self).update(vars(Visit()))  # in place, since a tab's widgets hold this very object

    def stop_work(self) -> None:
        """Stop all that is being computed from the table."""
        for task in self._analyses.values():
            if task.result:
                task.result.cancel_work()
            task.cancel()
        self.comparing.cancel()

    def duplicate(self) -> "Visit":
        """A visit with the same work and results, which changes apart from this one.

        The two share what never changes, such as tables and fits. Running jobs stay with this one.
        """
        twin = Visit()
        copied_parts: dict[int, Any] = {}  # so that a ledger's copy has the copy of its choices
        for name, value in vars(self).items():
            if name in ("roles", "options", "extras", "names", "saved") or isinstance(
                value, Ledger
            ):
                value = copy.deepcopy(value, copied_parts)
            elif isinstance(value, Task):
                value = value.duplicate()
            elif isinstance(value, Source):
                value = value.copy()
            elif isinstance(value, list | dict):
                value = copy.copy(value)
            setattr(twin, name, value)
        for name, task in self._analyses.items():
            twin._analyses[name] = copied = task.duplicate()
            copied.result = copied.result.duplicate() if copied.result else None
        twin.put_aside = [replace(entry, work=entry.work.duplicate()) for entry in self.put_aside]
        if self.arrival:
            twin.arrival = self.arrival._replace(earlier=self.arrival.earlier.duplicate())
        if self.failure and self.failure.unread:
            twin.failure = self.failure._replace(unread=self.failure.unread.copy())
        return twin

    # Opening data, and the way back.

    def load_upload(self, source: Source) -> None:
        """Open a file of the user's. Only a new version of their table inherits their work."""
        judged = []
        try:
            for work in self._forerunners():
                assert work.source is not None and work.data is not None
                candidate = compare_with(work.source, work.data, source, self._read)
                if candidate.likeness.kinship == Kinship.VERSION:
                    self._inherit(work, candidate)
                    return
                judged.append((work, candidate))
            data = Data.of(source, self._read(source))
        except InputError as error:
            self.failure = Failure(str(error), unread=source)
            return

        replaced = self._start_with(source, data)
        if judged:
            work, candidate = judged[0]
            kinship = candidate.likeness.kinship
            if work is self or kinship == Kinship.IN_DOUBT:
                self.arrival = Arrival(kinship, replaced if work is self else work, candidate)

    def _forerunners(self) -> list["Visit"]:
        """The work that a new file may continue, the latest first. A wrong file may lie between."""
        if self.saved:
            return []
        earlier = [entry.work for entry in self.put_aside if entry.worth == Worth.OWN]
        return [self, *earlier] if self._worth() == Worth.OWN else earlier

    def open_sheet(self, sheet: str | None) -> None:
        """Open another sheet of the file, which is judged as any other table is."""
        if self.source:
            self.load_upload(Source(self.source.name, self.source.content, {"sheet": sheet}))

    def settle_arrival(self, is_new_version: bool) -> None:
        """Take the user's word on whether the table is a new version of the one before."""
        arrival = self.arrival
        if arrival is None:
            return
        has_inherited = arrival.kinship == Kinship.VERSION
        self.arrival = None
        if is_new_version and not has_inherited:
            self._inherit(arrival.earlier, arrival.candidate)
        elif has_inherited and not is_new_version:
            source = arrival.candidate.source.copy()
            self._start_with(source, Data.of(source, arrival.candidate.table))
        self._mark_as_told()

    def go_back(self, entry: PutAside["Visit"]) -> None:
        """Return to work that was put aside. The present work is put aside in its turn."""
        if entry not in self.put_aside:
            return
        self.put_aside = [other for other in self.put_aside if other is not entry]
        self._replace_work(entry.work)
        self._mark_as_told()
        self.saved = None
        self.times_emptied += 1

    def _mark_as_told(self) -> None:
        for entry in self.put_aside:
            entry.is_news = False

    def _start_with(self, source: Source, data: Data) -> "Visit":
        """Start afresh with a table, and return the work that was there."""
        return self._replace_work(Visit(source, data, _loaded=[source.copy()]))

    def _replace_work(self, work: "Visit", worth: Worth | None = None) -> "Visit":
        """Put the present work aside, with its running jobs, and return it. `work` takes over."""
        self.failure = None
        self.arrival = None
        if worth is None:
            worth = self._worth()
        last_read = self._remembered.pop("table", None)  # the new work's, as a rule
        earlier = Visit()
        _move_work(self, earlier)
        _move_work(work, self)
        if last_read:
            self._remembered["table"] = last_read
        before = [*self.put_aside, PutAside(earlier, worth)]
        self.put_aside = with_latest(self.put_aside, before[-1])
        for entry in before:
            if entry not in self.put_aside:
                entry.work.stop_work()
        return earlier

    def _inherit(self, earlier: "Visit", candidate: Candidate) -> None:
        """Go on with the earlier work on a new version of its table. Its results stay, marked."""
        assert earlier.data is not None
        accepted = earlier.recipe.roles
        suggested = {
            role: accepted[role]
            for role in ACCEPTED_ROLES
            if accepted.get(role) not in (None, []) and role not in earlier.roles
        }
        roles = suggested | earlier.roles
        carried = carry_over(
            earlier.data, roles, earlier.options, earlier.names, candidate, self._read
        )
        data = Data.of(carried.source, self._read(carried.source))
        if data == earlier.data:  # the same file again
            self.failure = None
            for entry in self.put_aside:
                if entry.work is earlier:
                    self.go_back(entry)
                    self.arrival = Arrival(Kinship.VERSION, self.duplicate(), candidate)
            return
        heir = Visit()
        _move_work(earlier.duplicate(), heir)
        heir.source = carried.source
        heir.data = data
        heir.failure = None
        if carried.has_renamed:
            heir.role_ledger.follow_renaming()
            heir.option_ledger.follow_renaming()
        for choices, inherited in ((heir.roles, carried.roles), (heir.options, carried.options)):
            choices.clear()
            choices.update(inherited)
        heir.names = carried.names
        heir._loaded = [carried.source.copy()]
        heir._former_names = earlier._former_names | {
            column: entry
            for column, entry in earlier.given_names.items()
            if column not in carried.names
        }
        event = heir.recipe.roles.get("event")
        if event is not None and accepted.get("event") not in (None, event):
            carried.changes.append(f"The event is now “{event}”. Check it on the Model page.")
        is_superseded = earlier is self and not carried.changes
        worth = Worth.SUPERSEDED if is_superseded else None
        if self._worth() == Worth.TABLE and self.data and self.data.digest == data.digest:
            worth = Worth.NOTHING  # the heir has that very table
        replaced = self._replace_work(heir, worth)
        earlier = replaced if earlier is self else earlier
        self.arrival = Arrival(Kinship.VERSION, earlier, candidate, carried.changes)

    def _worth(self) -> Worth:
        if self.data is None:
            return Worth.NOTHING
        if self.data.is_own:
            corrections = self.data.reading.keys() - {"sheet"}
            has_work = self.roles or self.given_names or self.data.edits or corrections
            return Worth.OWN if has_work else Worth.TABLE
        if self._choices() != self._as_opened or self.comparing.job or self.comparing.result:
            return Worth.EXAMPLE
        return Worth.NOTHING

    def _choices(self) -> object:
        return (self.data, copy.deepcopy([self.roles, self.options, self.given_names, self.fewest]))

    # Correcting and preparing the table.

    def reread(self, source: Source) -> None:
        """Follow a form's change to the source in use, or to the file that could not be read.

        The browser can report a widget that has left the page, so any other source is ignored.
        """
        if self.failure and source is self.failure.unread:
            self.load_upload(source)
        elif source is self.source:
            self.load(source)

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

    def undo_change(self) -> None:
        """Take back the last change to the corrections or steps, which may be a refused one."""
        if self.failure and not self.failure.unread:
            self.dismiss_failure()
        elif self.can_undo:
            self._loaded.pop()
            self.source = self._loaded[-1].copy()
            self.data = Data.of(self.source, self._read(self.source))

    def dismiss_failure(self, empty_boxes: bool = True) -> None:
        """Go on without the file or the change that was refused."""
        self.failure = None
        if empty_boxes:
            self.times_emptied += 1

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

    def apply_saved(self) -> bool:
        """Once there is both a saved analysis and a file, read and analyse the file as it says.

        Returns whether it did. Raises `InputError` if the two do not suit each other.
        """
        source = (self.failure and self.failure.unread) or self.source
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

        def read(reading: Choices) -> engine.Table:
            return self._read(replace(source, reading=reading))

        try:
            saved, table, notes = reopen(saved, read)
            study = saved.study(table)
            notes += corrections_since(saved, study.cautions)
        except InputError as error:
            raise InputError(f"The saved analysis does not suit {source.name}. {error}") from None

        as_saved = replace(source, reading=saved.reading, edits=saved.edits)
        work = Visit(as_saved, Data.of(as_saved, table), _loaded=[as_saved.copy()])
        is_only_opened = source is self.source and self._worth() == Worth.TABLE
        self._replace_work(work, Worth.NOTHING if is_only_opened else None)
        self.roles = _roles_for_forms(saved.roles, study)
        self.roles["origin"] = saved.origin
        self.options = dict(saved.options)
        self.names = Labels(saved.names).entries
        self.fewest = saved.fewest or FEWEST
        self.saved = None
        self.start_analysis(notes)
        return True

    def open_example(self, example: Example) -> None:
        """Put the work aside for an example, and start its analysis."""
        source = Source(example.file, example.path.read_bytes(), is_own=False)
        self._start_afresh(source, example.asked, example.names, example.question)

    def open_table(self, name: str, frame: pd.DataFrame, roles: Choices, names: Names) -> None:
        """Put the work aside for a table that the app made, and start its analysis."""
        self._start_afresh(Source(name, _as_csv(frame), is_own=False), roles, names)

    def open_sample(
        self, name: str, sample: Sample, names: Names | None = None, heading: str = ""
    ) -> None:
        """Put the work aside for simulated data, whose truth is known, and start their analysis."""
        source = Source(name, _as_csv(sample.frame), truth=sample.truth, is_own=False)
        self._start_afresh(source, sample.roles, names or {}, heading)

    def _read(self, source: Source) -> engine.Table:
        reading = source.corrections
        key = (source.digest, source.corrections, source.dictionary)
        return self.remember("table", key, lambda: read_with_progress(source, reading))

    def _start_afresh(
        self, source: Source, roles: Choices, names: Names, heading: str = ""
    ) -> None:
        self._start_with(source, Data.of(source, self._read(source)))
        self.roles = copy.deepcopy(roles)
        self.names = copy.deepcopy(names)  # the user's from here on, to change and to save
        self.saved = None
        self.start_analysis(heading=heading)
        self._as_opened = self._choices()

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

    def start_simulation(self, plan: Plan) -> None:
        """Start a simulation."""
        self.simulating.start(partial(simulate, plan))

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


def _as_csv(frame: pd.DataFrame) -> bytes:
    return frame.to_csv(index=False).encode()


def _move_work(giver: Visit, taker: Visit) -> None:
    """Hand over all but what belongs to the tab. The giver must get other work, or be dropped."""
    for name, value in vars(giver).items():
        if name not in OF_THE_TAB:
            setattr(taker, name, value)
    for name in EXTRAS_OF_WORK:
        taker.extras.pop(name, None)
        if name in giver.extras:
            taker.extras[name] = giver.extras[name]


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

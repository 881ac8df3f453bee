"""All that one visitor has loaded, chosen and computed. Nothing here is written to disk.

Choices belong to their table. A new version of it inherits them (`versions.py`), and any other
table starts afresh. Either way the work that was there is put aside (`put_aside.py`). A file or a
change that cannot be read is refused, so `source` and `data` always agree.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

import engine
from engine import Analysis, InputError
from engine.data.example_names import Names
from engine.data.examples import Example
from engine.data.likeness import Kinship
from engine.document.disclosure import FEWEST
from engine.document.labels import Labels
from engine.saved.analysis import corrections_since, reopen
from engine.simulation import Plan, Sample
from ui.session import Choices
from ui.session.belonging import Ledger
from ui.session.experiments import Simulated, simulate
from ui.session.jobs import Task
from ui.session.put_aside import PutAside, Worth, with_latest
from ui.session.sources import Data, Failure, Source
from ui.session.versions import JudgedFile, carry_over, compare_with
from ui.session.work import Work

# The fields of a visit that stay when its work is replaced. All others are that work.
OF_THE_TAB = ("extras", "simulating", "times_emptied", "put_aside", "saved")
NESTED_CHOICES = ("roles", "options", "extras", "names", "saved")
EXTRAS_OF_WORK = ("methods",)  # of a comparison
# Suggestions that a new version must not make anew, since the user has seen and accepted them.
ACCEPTED_ROLES = ("family", "event", "censored", "time", "exposure", "covariates")


class Arrival(NamedTuple):
    """How the present table took the place of one with work on it."""

    kinship: Kinship
    earlier: "Visit"
    candidate: JudgedFile
    changes: Sequence[str] = ()  # in the work that a new version inherited


@dataclass
class Visit(Work):
    """The state of one browser tab: its present work, and what outlasts that."""

    arrival: Arrival | None = None  # until it is settled
    put_aside: list[PutAside["Visit"]] = field(default_factory=list)  # the latest first
    extras: Choices = field(default_factory=dict)  # choices that no analysis depends on
    saved: Analysis | None = None  # opened, and waiting for its data
    simulating: Task[Simulated] = field(default_factory=Task)
    times_emptied: int = 0  # the boxes for files, lest they show one that is not in use
    _as_opened: object = None  # an example's choices, to tell whether the user has changed any

    def clear(self) -> None:
        """Stop all work, and let go of all data."""
        for entry in self.put_aside:
            entry.work.stop_work()
        self.stop_work()
        self.simulating.cancel()
        vars(self).update(vars(Visit()))  # in place, since a tab's widgets hold this very object

    def duplicate(self) -> "Visit":
        """A visit with the same work and results, which changes apart from this one.

        The two share what never changes, such as tables and fits. Running jobs stay with this one.
        """
        twin = Visit()
        copied_parts: dict[int, Any] = {}  # so that a ledger's copy has the copy of its choices
        for name, value in vars(self).items():
            if name in NESTED_CHOICES or isinstance(value, Ledger):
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

    def _inherit(self, earlier: "Visit", candidate: JudgedFile) -> None:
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

    def _start_afresh(
        self, source: Source, roles: Choices, names: Names, heading: str = ""
    ) -> None:
        self._start_with(source, Data.of(source, self._read(source)))
        self.roles = copy.deepcopy(roles)
        self.names = copy.deepcopy(names)  # the user's from here on, to change and to save
        self.saved = None
        self.start_analysis(heading=heading)
        self._as_opened = self._choices()

    # Files and changes that were refused, and undoing.

    def reread(self, source: Source) -> None:
        """Follow a form's change to the source in use, or to the file that could not be read.

        The browser can report a widget that has left the page, so any other source is ignored.
        """
        if self.failure and source is self.failure.unread:
            self.load_upload(source)
        elif source is self.source:
            self.load(source)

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

    # Simulating.

    def start_simulation(self, plan: Plan) -> None:
        """Start a simulation."""
        self.simulating.start(partial(simulate, plan))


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

"""The one switch of both questions: the model's own scale, or one of the absolute ones."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from engine.columns.levels import plain
from engine.data.study import Study
from engine.errors import InputError
from engine.inference.absolute.groups import measures_of
from engine.inference.collapsing import NOT_COLLAPSING
from engine.notes import Note, Reader
from engine.questions.common.absolute_scale import AbsoluteScale, absolute_scale


@dataclass(frozen=True, eq=False)
class ScaleChoice:
    """Which absolute scales a result has, and whether one is on show. It estimates nothing.

    Attributes:
        original: The study in the table's own words, in which a level `at` is given.
        study: The same in the readers' words.
        absolute: True for the first measure, or the key of another, or False for neither.
        at: The time or the level, or None for the default.
        reader: Words the notes that come with absolute effects.
    """

    original: Study
    study: Study
    absolute: bool | str
    at: Hashable
    reader: Reader

    @classmethod
    def of(
        cls,
        original: Study,
        study: Study,
        absolute: bool | str = False,
        at: Hashable = None,
        reader: Reader | None = None,
    ) -> "ScaleChoice":
        """What a `Showing` asks for, and where it does not ask, what the analysis did."""
        if at is None:
            at = original.at
        return cls(original, study, absolute or original.absolute, at, reader or Reader())

    @cached_property
    def scales(self) -> tuple[AbsoluteScale, ...]:
        """One for each of the family's measures, in its order. An outcome may have none."""
        try:
            measures = measures_of(self.original, self.at)
        except InputError:
            return ()
        if self.study.family.is_graded:
            labels = dict(
                zip(self.original.response.levels, self.study.response.levels, strict=True)
            )
            measures = tuple(replace(measure, at=labels[measure.at]) for measure in measures)
        return tuple(absolute_scale(self.study, measure) for measure in measures)

    @property
    def is_on(self) -> bool:
        """Whether the answer is on an absolute scale."""
        return bool(self.absolute) and bool(self.scales)

    @property
    def chosen(self) -> int:
        """The place among `scales` of the one that is on show, or would be."""
        keys = [scale.measure.key for scale in self.scales]
        return keys.index(self.absolute) if self.absolute in keys else 0

    @property
    def reported(self) -> list[int]:
        """The places of the scales that a report holds, from the chosen one on.

        Unasked, they stand only beside the ratios of one covariate. A difference is absolute
        already, and many covariates would make a long report longer.
        """
        study = self.study
        has_one_covariate = study.focus is not None or len(study.covariates) == 1
        if not self.is_on and not (has_one_covariate and study.family.scale.is_ratio):
            return []
        return sorted(range(len(self.scales)), key=lambda place: place != self.chosen)

    @property
    def levels(self) -> dict[Hashable, str]:
        """The levels of an ordered outcome that can be reached, each with the readers' name."""
        if not self.study.family.is_graded:
            return {}
        pairs = zip(self.original.response.levels, self.study.response.levels, strict=True)
        return {plain(level): str(label) for level, label in list(pairs)[1:]}

    @property
    def at_in_use(self) -> Hashable:
        """The time or the level, in the table's own words, also where it is the default."""
        return plain(measures_of(self.original, self.at)[0].at) if self.scales else None

    def suited(self, notes: Iterable[Note]) -> list[Note]:
        """These notes for this scale. That ratios do not collapse undoes no absolute effect."""

        def suit(note: Note) -> Note:
            if note.topic != NOT_COLLAPSING:
                return note
            if self.is_on:
                return replace(note, brief=None, remedies=())
            return note if self.scales else replace(note, remedies=())

        return [suit(note) for note in notes]

    def worded(self, notes: Iterable[Note]) -> list[Note]:
        """Notes on absolute effects, in the readers' words."""
        return [note.worded(self.reader) for note in notes]

"""The ways in which a cell or a label says that there is no value, and the doubts about them.

Only the spellings that programs write, such as "NA", count as missing unasked. An answer such as
"Don't know", or a code such as 999, may be meant as a value, so it is only pointed out.
"""

import re
from collections.abc import Iterable, Sequence

from engine.arrays import Floats, Ints
from engine.columns.missing_codes import missing_code_note, missing_codes
from engine.prose import listing
from engine.reading.notes import Offers, ReadingLog
from engine.reading.options import ReadOptions

# All of these are in small letters.
_FROM_PROGRAMS = ["na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "\\n", ".", "?"]
_FROM_SPREADSHEETS = ["#n/a", "#na", "#null!", "#div/0!", "#value!", "#num!", "#ref!", "#name?"]
MISSING = [*_FROM_PROGRAMS, *_FROM_SPREADSHEETS]
# Among numbers these mean "no value". Among labels they may be an answer.
MISSING_AMONG_NUMBERS = ["none", "missing", "unknown", "nd", "n.d.", "-", "--", "–", "—", ".."]

_NO_ANSWER = re.compile(
    r"[-\d\W]*("  # a label may start with its code
    r"missing($|\W\W|:| (data|value))"  # but not "Missing teeth"
    r"|(unknown|unk|na|n/a|inap|inapplicable)($|\W\W|/)"
    r"|dk/|refus(ed|al)|declined to|(do not|don.?t|does not|doesn.?t) know|(no|non.?)\s?answer"
    r"|not (asked|measured|recorded|applicable|available|known|stated|answered|assessed|reported"
    r"|ascertained|collected|done|given|told)"
    r"|skipped|prefer not|no (data|information)"
    r"|unbekannt|keine angabe|wei(ß|ss) nicht"
    r"|inconnu$|ne sait pas|non renseigné"
    r"|desconocido$|no (sabe|contesta)"
    r")",
    re.IGNORECASE,
)


def means_no_answer(label: str) -> bool:
    """Whether a label such as "Don't know" or "Refused" says that no value was obtained."""
    return bool(_NO_ANSWER.match(label))


def no_answers_among(labels: Iterable[str]) -> list[str]:
    """Those of the labels that say that no value was obtained."""
    return [label for label in labels if means_no_answer(label)]


def count_as_missing(column: str, values: Sequence[object]) -> Offers:
    """The offer to count these values of a column as missing."""
    return {"Count as missing": {"missing": {column: list(values)}}}


def keep_as_written(column: str, values: Sequence[object]) -> Offers:
    """The offer to keep these values of a column, which now count as missing."""
    return {"Keep as written": {"keep": {column: list(values)}}}


def doubt_missing_codes(
    name: str, values: Floats, counts: Ints, options: ReadOptions, log: ReadingLog
) -> None:
    """Point out numbers such as 999 among a column's distinct `values`, each in `counts` rows."""
    settled = options.kept_in(name) | {str(value) for value in log.offered_as_missing(name)}
    for code, rows in missing_codes(values, counts).items():
        written = f"{code:g}"
        if written not in settled:
            offers = count_as_missing(name, [written])
            log.doubt(str(missing_code_note(name, code, rows)), name, offers=offers)


def doubt_no_answers(
    name: str, labels: Sequence[str], options: ReadOptions, log: ReadingLog
) -> None:
    """Point out labels that stay categories but may mean "not known", unless the user has said."""
    settled = options.kept_in(name) | options.missing_in(name)
    unsettled = [label for label in labels if label not in settled]
    if unsettled:
        log.doubt(
            f"In “{name}”, {listing(unsettled, 4)} is kept as a category. If it means “not known”, "
            "mark it as missing.",
            name,
            offers=count_as_missing(name, unsettled),
        )

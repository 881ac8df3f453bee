"""The ways in which a cell or a label says that there is no value."""

import re
from collections.abc import Sequence

from engine.reading.notes import Offers

MISSING = ["na", "n/a", "n.a.", "nan", "null", "<na>", "nat", "\\n", ".", "?", "#n/a", "#na",
           "#null!", "#div/0!", "#value!", "#num!", "#ref!", "#name?"]  # fmt: skip
# Among numbers these mean "no value". Among labels they may be an answer.
MISSING_AMONG_NUMBERS = ["none", "missing", "unknown", "nd", "n.d.", "-", "--", "–", "—", ".."]
_NO_ANSWER = re.compile(
    r"[-\d\W]*(missing($|\W\W|:| (data|value))|(unknown|unk|na|n/a|inap|inapplicable)($|\W\W|/)"
    r"|dk/|refus(ed|al)|declined to|(do not|don.?t|does not|doesn.?t) know|(no|non.?)\s?answer"
    r"|not (asked|measured|recorded|applicable|available|known|stated|answered|assessed|reported"
    r"|ascertained|collected|done|given|told)|skipped|prefer not"
    r"|no (data|information)|unbekannt|keine angabe"
    r"|wei(ß|ss) nicht|inconnu$|ne sait pas|non renseigné|desconocido$|no (sabe|contesta))",
    re.IGNORECASE,
)


def means_no_answer(label: str) -> bool:
    return bool(_NO_ANSWER.match(label))


def count_as_missing(column: str, values: Sequence[object]) -> Offers:
    return {"Count as missing": {"missing": {column: list(values)}}}


def keep_as_written(column: str, values: Sequence[object]) -> Offers:
    return {"Keep as written": {"keep": {column: list(values)}}}

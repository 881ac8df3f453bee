"""Labels that differ only in form."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable


def usual_spellings(counts: Iterable[tuple[str, int]]) -> dict[str, str]:
    """For each rarer spelling of a label, the most frequent one."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text, count in counts:
        # In genotypes (AA, Aa, aa) the case is the information.
        if len(text) != 2 or not re.fullmatch(r"(?i)([a-z])\1", text):
            bare = unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")
            spellings[" ".join(bare.casefold().split()).removesuffix(".")][text] += count
    merged: dict[str, str] = {}
    for group in spellings.values():
        usual = max(sorted(group), key=group.__getitem__)
        merged |= {text: usual for text in group if text != usual}
    return merged

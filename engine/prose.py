"""Small pieces of English: lists, counts and capitals."""

from collections.abc import Iterable, Sequence


def joined(parts: Sequence[str]) -> str:
    """Join as in a sentence: "a, b and c"."""
    if len(parts) <= 1:
        return "".join(parts)
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def listing(values: Iterable[object], most: int = 6) -> str:
    """Quote values for a message. After the first `most`, the rest are only counted."""
    quoted = [f"“{value}”" for value in values]
    if len(quoted) > most:
        return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"
    return joined(quoted)


def short_list(names: Sequence[str]) -> str:
    """Join up to five names without quotes. Of more, four are named and the rest are counted."""
    if len(names) <= 5:
        return joined(names)
    return joined([*names[:4], f"{len(names) - 4} more"])


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """A count with its noun: "1 row", "2 rows". Give the `plural` where it is irregular."""
    if count == 1:
        return f"1 {singular}"
    return f"{count:,} {plural or singular + 's'}"


def capitalised(text: str) -> str:
    """Start with a capital. Unlike `str.capitalize`, this leaves the other letters as they are."""
    return text[:1].upper() + text[1:]

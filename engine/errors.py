"""The errors and warnings that the engine raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import UnionType

from engine.notes import Part, Remedy
from engine.prose import listing


class InputError(ValueError):
    """Something the user can put right. The message names the cause and the remedy."""

    def __init__(self, *args: object, remedies: Iterable[Remedy] = ()) -> None:
        """A message that is a `Part` stays in `text`, so that a report can label and withhold.

        The app offers each of the `remedies` as a button.
        """
        super().__init__(*(str(arg) if isinstance(arg, Part) else arg for arg in args))
        self.text: Part | str = args[0] if args and isinstance(args[0], Part) else str(self)
        self.remedies = tuple(remedies)


class DataWarning(UserWarning):
    """The analysis went ahead, but something in the data limits what it can say."""


class ConvergenceWarning(UserWarning):
    """The solver stopped before the optimality conditions held."""


@contextmanager
def writing(path: object) -> Iterator[None]:
    """Turn a failure to write this file into advice."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"“{path}” cannot be written: {error.strerror or error}. Choose another name or place."
        ) from None


def require_choice(name: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of an option's choices."""
    allowed = list(choices)
    if value not in allowed:
        raise InputError(
            f"“{value}” is not a known {name}. Use one of {listing(allowed, most=20)}."
        )


def require_kind(name: str, value: object, kind: type | UnionType, wanted: str) -> None:
    """Refuse an argument of the wrong type. `wanted` says what to give instead."""
    if not isinstance(value, kind):
        raise InputError(f"{name} cannot be {type(value).__name__}. Give {wanted}.")

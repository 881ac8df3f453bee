"""Numbers that are written with their unit, as in "82.6 kg".

The unit is taken off, and becomes the column's label. Only known units count, so that "3a" and
"12 High St" stay as they are. A few values that recur, such as "10 mg" and "20 mg", are the arms of
a study and stay labels. Numbers in different units never share a column unless they are converted.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Bools, Floats
from engine.notes import Column, Phrase
from engine.prose import counted, listing
from engine.reading.column_types.numbers import read_numbers
from engine.reading.column_types.text_columns import TextColumn
from engine.reading.grid import as_mask
from engine.reading.missing import count_as_missing
from engine.reading.notes import Change, ReadingLog


class _Unit(NamedTuple):
    name: str
    measures: str = ""  # what it measures, if it can be converted
    size: float = 1  # in the base unit of that


_CONVERTIBLE = {
    _Unit("kg", "mass", 1000): "kg kgs kilo kilos kilogram kilograms кг",
    _Unit("g", "mass"): "g gr gram grams г",
    _Unit("mg", "mass", 1e-3): "mg мг",
    _Unit("µg", "mass", 1e-6): "μg ug mcg",
    _Unit("lb", "mass", 453.59237): "lb lbs pounds",
    _Unit("oz", "mass", 28.349523125): "oz",
    _Unit("km", "length", 1000): "km",
    _Unit("m", "length"): "m",
    _Unit("cm", "length", 0.01): "cm см",
    _Unit("mm", "length", 0.001): "mm мм",
    _Unit("in", "length", 0.0254): "in inch inches",
    _Unit("L", "volume"): "l",
    _Unit("mL", "volume", 0.001): "ml cc мл",
    _Unit("years", "time", 365.25): "y yr yrs year years yo an ans año años ano anos anni jahr "
    "jahre jaar år lat лет год года 岁 歳",
    _Unit("months", "time", 365.25 / 12): "mo mos mth mths month months mois mes meses mesi monat "
    "monate maanden",
    _Unit("weeks", "time", 7): "wk wks week weeks semaine semaines semana semanas settimane woche "
    "wochen weken",
    _Unit("days", "time"): "d day days jour jours día días dia dias giorni tag tage dagen 天",
    _Unit("hours", "time", 1 / 24): "h hr hrs hour hours heures horas ore std stunden",
    _Unit("minutes", "time", 1 / 1440): "min mins minute minutes minutos minuti minuten",
    _Unit("seconds", "time", 1 / 86_400): "sec secs second seconds",
    _Unit("ms", "time", 1 / 86_400_000): "ms msec",
}
_UNITS = {word: unit for unit, words in _CONVERTIBLE.items() for word in words.split()}
_AMOUNT = r"[kdmμunpf]?(g|l|mol|eq|i?u|m[23]?)|mcg|cm[23]?|cells|copies|beats|breaths|[x×]?10\^?\d+"
_OTHER_UNIT = re.compile(
    rf"({_AMOUNT})(/[\w.^]+)+|/(min|[μum]?l|mm3|hpf|day|week)"  # a rate or a concentration
    r"|mmhg|cmh2o|kpa|bpm|[°o][cf]|°|kcal|kj|gy|db|hz|m?iu|u|units?|[mμunp]?mol|meq|[npf][gl]"
    r"|[cm]?m[23]|points?|pts"
)
_NUMBER_AND_REST = (
    r"^(?P<bound>[<>≤≥=]* ?)(?P<number>[-+−]?[0-9.,]*[0-9])(?P<gap>[ \x{a0}\x{202f}]*)"
    r"(?P<rest>[^0-9].{0,20})$"
)
_MOST_SPELLINGS = 50  # of what follows the numbers
_MOST_ARMS = 12
_LEAST_VALUES_OF_A_MEASUREMENT = 6


class _Quantities(NamedTuple):
    """A column's distinct texts, cut into a number and a unit. Each array has one for each."""

    numbers: pa.Array  # as written, with any "<" before them; other texts are left whole
    unit_codes: np.ndarray  # places among `units`, and -1 for a text without one
    units: list[_Unit]


def without_units(column: TextColumn, numbers: Floats, mark: str, log: ReadingLog) -> TextColumn:
    """The column with the unit taken off its numbers, or else the very same column.

    `numbers` are its texts under the decimal `mark`, as far as they can be read with the unit on.
    """
    if column.wanted_type not in (None, "number") or not column.texts.worded.any():
        return column
    bare = np.isfinite(numbers) & ~column.absent
    others = column.other_than(bare)
    is_date = np.isfinite(column.texts.dates.dmy) | np.isfinite(column.texts.dates.mdy)
    quantities = _split(column, others & column.texts.worded & ~is_date & ~column.kept)
    if quantities is None:
        return column
    has_unit = quantities.unit_codes >= 0
    if not column.wanted_type and not _is_measurement(column, has_unit | bare, others & ~has_unit):
        _offer_numbers(column, has_unit, others, log)
        return column

    rows_by_unit = np.bincount(quantities.unit_codes[has_unit], column.counts[has_unit])
    commonest = int(rows_by_unit.argmax())
    unit = quantities.units[commonest]
    is_mostly_bare = column.counts[bare].sum() > column.counts[has_unit].sum()
    if is_mostly_bare and not _could_hold_for_all(column, quantities, numbers[bare], mark):
        return column
    if len(quantities.units) == 1:
        _note_unit(column, unit, has_unit, bare & (numbers != 0), log)
        texts = quantities.numbers
    elif column.wanted_type:
        texts = _converted(column, quantities, commonest, mark, log)
    else:
        _doubt_mixed(column, quantities, commonest, log)
        return column
    log.units[column.name] = unit.name
    return column.respelled(texts)


def _split(column: TextColumn, candidates: Bools) -> _Quantities | None:
    """Cut the candidates among the texts. The result is None if none has a known unit."""
    if not candidates.any():
        return None
    written = column.texts.written
    parts = pc.extract_regex(written.filter(candidates), _NUMBER_AND_REST)
    matched = as_mask(parts.is_valid())
    parts = parts.filter(matched)
    endings = _joined(parts.field("gap"), parts.field("rest")).dictionary_encode()
    if len(endings.dictionary) > _MOST_SPELLINGS:
        return None
    units: dict[str, _Unit] = {}  # by a name in small letters, since "mg/dl" is "mg/dL"
    codes = []
    for ending in endings.dictionary.to_pylist():
        unit = _unit_named(ending)
        if unit is None:
            codes.append(-1)
            continue
        units.setdefault(_plain(unit.name), unit)
        codes.append(list(units).index(_plain(unit.name)))
    if not units:
        return None

    unit_codes = np.full(len(written), -1)
    places = np.flatnonzero(candidates)[matched]
    unit_codes[places] = np.array(codes)[endings.indices.to_numpy()]
    parts = parts.filter(unit_codes[places] >= 0)
    digits = pc.replace_substring_regex(parts.field("number"), r"^0+([0-9])", r"\1")
    numbers = pc.replace_with_mask(written, unit_codes >= 0, _joined(parts.field("bound"), digits))
    return _Quantities(numbers, unit_codes, list(units.values()))


def _joined(first: pa.Array, second: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise(first, second, pa.scalar("", pa.large_string()))


def _plain(spelling: str) -> str:
    compact = "".join(spelling.casefold().split()).removesuffix(".")
    return compact.replace("²", "2").replace("³", "3").replace("º", "°").replace("℃", "°c")


def _unit_named(ending: str) -> _Unit | None:
    """The unit that the text after a number names, if it names one."""
    is_code = len(ending) == 1 and ending.isupper()  # as in 101L, 54M or 3D
    spelling = _plain(ending)
    is_pair = re.match(r"/\d", spelling)  # as in 120/80
    if is_code or is_pair:
        return None
    if spelling in _UNITS:
        return _UNITS[spelling]
    if _OTHER_UNIT.fullmatch(spelling):
        return _Unit(ending.strip())
    return None


def _is_measurement(column: TextColumn, numeric: Bools, words: Bools) -> bool:
    """Whether the numbers are too many, or recur too seldom, to be the names of groups."""
    values = int(numeric.sum())
    rows = column.counts[numeric].sum()
    if words.any() and (
        values < _LEAST_VALUES_OF_A_MEASUREMENT or column.counts[words].sum() > rows
    ):
        return False
    return values > _MOST_ARMS or (values > 2 and rows < 2 * values)


def _offer_numbers(column: TextColumn, has_unit: Bools, others: Bools, log: ReadingLog) -> None:
    if has_unit.sum() >= _LEAST_VALUES_OF_A_MEASUREMENT and (has_unit == others).all():
        log.doubt(
            f"“{column.name}” has only {has_unit.sum()} values with a unit, such as "
            f"“{column.texts[int(has_unit.argmax())]}”, so they are kept as categories. If it is "
            "a quantity, set its type to number.",
            column.name,
            offers={"Read as numbers": {"types": {column.name: "number"}}},
        )


def _values(quantities: _Quantities, mark: str) -> Floats:
    readings = read_numbers(pd.Series(quantities.numbers, dtype="str"))
    return readings.under(readings.evident_mark or mark)


def _could_hold_for_all(
    column: TextColumn, quantities: _Quantities, bare: Floats, mark: str
) -> bool:
    """Whether a unit that only a few numbers have could be that of the rest too.

    People often write a unit just where it differs, as with "6 months" among ages in years.
    """
    if len(quantities.units) > 1:
        return False
    [unit] = quantities.units
    words = re.findall(r"[^\W\d_]+", column.name.casefold())
    units_in_name = {_UNITS[word] for word in words if word in _UNITS and word not in ("in", "an")}
    if units_in_name:
        return unit in units_in_name
    if unit.measures == "time" and unit.name != "years":
        return False
    values = _values(quantities, mark)[quantities.unit_codes >= 0]
    margin = np.ptp(bare) / 4
    return not ((values < bare.min() - margin) | (values > bare.max() + margin)).any()


def _change(column: TextColumn) -> Change:
    former_type = None if column.wanted_type else "category"
    return Change("numbers with a unit", former_type=former_type, since=3)


def _note_unit(
    column: TextColumn, unit: _Unit, has_unit: Bools, bare: Bools, log: ReadingLog
) -> None:
    name = column.name
    example = column.texts[int(has_unit.argmax())]
    text = f"“{name}” has values such as “{example}”, and is read as numbers in {unit.name}."
    if not bare.any() or column.wanted_type:
        log.note(text, name, change=_change(column))
        return
    rarer = min(bare, has_unit, key=lambda which: column.counts[which].sum())
    log.doubt(
        f"{text} No unit is written in {counted(column.counts[bare].sum(), 'row')}. If the unit is "
        f"the same there, set the type to number. If not, mark {column.tally(rarer)} as missing.",
        name,
        offers={
            f"All are in {unit.name}": {"types": {name: "number"}},
            **count_as_missing(name, column.texts.among(rarer)),
        },
        change=_change(column),
    )


def _converts(unit: _Unit, into: _Unit) -> bool:
    return unit == into or (bool(unit.measures) and unit.measures == into.measures)


def _doubt_mixed(
    column: TextColumn, quantities: _Quantities, commonest: int, log: ReadingLog
) -> None:
    name = column.name
    into = quantities.units[commonest]
    lost = [unit.name for unit in quantities.units if not _converts(unit, into)]
    label = f"Convert to {into.name}"
    outcome = f"convert them all to {into.name}"
    if lost:
        label = f"Count those in {', '.join(lost)} as missing"
        outcome = f"have numbers in {into.name}, with those in {listing(lost)} counted as missing"
    log.doubt(
        f"“{name}” mixes the units {listing(unit.name for unit in quantities.units)}, so it is not "
        f"read as numbers. Set its type to number to {outcome}, or correct the file.",
        name,
        offers={label: {"types": {name: "number"}}},
        caveat=Phrase("{column} mixes units, and is not read as numbers.", column=Column(name)),
    )


def _converted(
    column: TextColumn, quantities: _Quantities, commonest: int, mark: str, log: ReadingLog
) -> pa.Array:
    """The texts as numbers in the commonest unit. Those that cannot be converted are left whole."""
    into = quantities.units[commonest]
    readings = read_numbers(pd.Series(quantities.numbers, dtype="str"))
    mark = column.options.decimal_of(column.name) or readings.evident_mark or mark
    values = readings.under(mark)
    texts = np.array(column.texts.written.to_pylist(), dtype=object)
    in_commonest = quantities.unit_codes == commonest
    texts[in_commonest] = quantities.numbers.filter(in_commonest).to_pylist()
    sentences = [f"“{column.name}” is read as numbers in {into.name}."]
    for code, unit in enumerate(quantities.units):
        in_unit = (quantities.unit_codes == code) & np.isfinite(values)
        if code == commonest or not _converts(unit, into) or not in_unit.any():
            continue
        factor = unit.size / into.size
        texts[in_unit] = [f"{value:.10e}".replace(".", mark) for value in values[in_unit] * factor]
        rows = counted(column.counts[in_unit].sum(), "row")
        sentences.append(f"Those in {unit.name} ({rows}) are multiplied by {factor:.6g}.")
    log.note(" ".join(sentences), column.name, change=_change(column))
    return pa.array(texts, pa.large_string())

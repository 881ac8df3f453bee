"""Maps: plots with a row for each term and a column for each stratum.

There are three. The map of effects shows own estimates and tests, the map of Δ̂ shows what a method
selected, and the map of stability shows how often it did so in resamples. They share their axes,
and so their layout, but what a tile means differs, so each has its own kind of row.
"""

from dataclasses import dataclass
from typing import NamedTuple

from engine.arrays import Floats
from engine.document.blocks import Plot
from engine.document.numbers import Estimate

NOT_AVAILABLE = "n/a"  # in a tile that has no estimate, or whose estimate is withheld


class MapTerm(NamedTuple):
    """The name of a map's row."""

    label: str  # "sex: female vs male"
    covariate: str  # "sex"


@dataclass(frozen=True, eq=False)
class MapAxes:
    """The names along a map's two sides."""

    terms: tuple[MapTerm, ...]
    strata: tuple[str, ...]
    stratum_name: str  # what the strata are, such as "hospital"
    all_labels: tuple[str, ...]  # of the study's terms: a shortened label must be unlike them all


class OwnTile(NamedTuple):
    """One stratum's own estimate of one term."""

    text: str
    confirmed: bool  # as unlike the strata that it was compared with
    details: tuple[str, ...]  # lines for a reader who points at the tile


class EffectsRow(NamedTuple):
    """One term in the map of effects."""

    overall: Estimate | None
    absent: str  # why there is no overall estimate
    tiles: tuple[OwnTile, ...]
    p: float  # adjusted, of the covariate as a whole, or NaN if it was not tested
    test: str  # that test in words, or why there is none
    confirmed: bool  # the covariate differs between strata
    is_tested_with_others: bool  # the test covers other terms of its covariate too


@dataclass(frozen=True, eq=False)
class EffectsMap(Plot):
    """Each term's overall effect, each stratum's own estimate of it, and the tests."""

    axes: MapAxes
    rows: tuple[EffectsRow, ...]
    measure: str  # such as "odds ratio"
    departures: Floats  # rows × strata: own less overall, or NaN in a tile that takes no colour
    limit: float  # the departure that takes the strongest colour
    footnote: str  # for print, where a figure must explain itself


class JointTile(NamedTuple):
    """A method's estimate of one term in one stratum."""

    informative: bool
    details: str  # for a reader who points at the tile
    effect: str = ""  # empty unless it differs from the common effect
    shift: str = ""  # from the common effect, such as "×1.4"
    selected: bool = False


class DeltaRow(NamedTuple):
    """One term in the map of Δ̂."""

    common: str
    has_common: bool  # the method did not drop the common effect
    tiles: tuple[JointTile, ...]


@dataclass(frozen=True, eq=False)
class DeltaMap(Plot):
    """A method's common effects, and the strata that it set apart. It shows no test."""

    axes: MapAxes
    rows: tuple[DeltaRow, ...]
    name: str  # of the estimates, such as "Refitted"
    departures: Floats  # rows × strata: Δ̂, or NaN in a tile that was not selected
    limit: float  # the departure that takes the strongest colour
    footnote: str  # for print, where a figure must explain itself
    marked: int | None = None  # a row to point out
    compact: bool = False  # it is one of several, and leaves the explaining to their caption


@dataclass(frozen=True, eq=False)
class DeltaMaps(Plot):
    """Several methods' maps of Δ̂, side by side. They have the same axes and the same limit."""

    maps: tuple[DeltaMap, ...]
    methods: tuple[str, ...]  # the title of each map
    estimates: tuple[str, ...]  # "penalised" or "refitted", or "" for a method without a penalty


@dataclass(frozen=True, eq=False)
class StabilityMap(Plot):
    """How often each difference was selected over resamples."""

    axes: MapAxes
    shares: Floats  # rows × strata, NaN where there is none
    texts: tuple[tuple[str, ...], ...]  # the shares in print
    footnote: str  # for print, where a figure must explain itself

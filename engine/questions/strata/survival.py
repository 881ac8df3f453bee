"""Survival or cumulative incidence as it is shown: all strata, then stratum by stratum."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Bools, Floats
from engine.data.study import Study
from engine.document.disclosure import FEWEST, Disclosure, patients_in
from engine.document.shown_study import ShownStudy
from engine.families.response import Response
from engine.inference.survival import incidence_curve

MOST_LEVELS = 8
GRID = 241  # the times at which a shared curve is drawn


class Trace(NamedTuple):
    place: int  # of its level
    time: Floats
    share: Floats
    at_risk: list[str]


class Curves(NamedTuple):
    levels: list[str]
    panels: list[list[Trace]]
    ticks: Floats
    span: tuple[float, float]  # of time
    shares: tuple[float, float]
    title: str  # of the shares


def survival_title(study: Study) -> str:
    return "Survival" if study.response.competing is None else "Cumulative incidence"


def survival_note(study: Study) -> str:
    kind, fewest = "Kaplan–Meier curves", ShownStudy.of(study).disclosure.fewest
    if study.response.competing is not None:
        kind = "Cumulative incidence, which allows for the competing events (Aalen–Johansen)"
    adjusted = "weighted but otherwise not" if study.roles.weights else "not"
    late = " With late entry they can be small at the start, which bears on the whole curve."
    few = f" Groups under {FEWEST} are not drawn."
    if fewest:
        few = (
            f" A curve is withheld if it has 1 to {fewest - 1} events, and once so few are at risk."
        )
        few *= fewest > 1
    return (
        f"{kind}, {adjusted} adjusted for anything. Under each are the numbers still at risk: "
        f"trust a curve little where they are small.{late * bool(study.roles.start)}{few}"
    )


def has_curves(study: Study, covariate: str) -> bool:
    competing = study.response.competing
    known = competing is None or not np.isnan(competing).any()
    known = known and covariate not in ShownStudy.of(study).personal
    return study.family.risk_sets and known and 0 < len(study.groups(covariate)) <= MOST_LEVELS


def _ticks(response: Response) -> tuple[Floats, float, float]:
    """Up to five round times, and the span. A few very long follow-ups do not stretch the axis."""
    first = 0.0 if response.start is None else float(response.start.min())
    end = max(float(np.quantile(response.time, 0.99)), first)
    end += end == first
    power = 10 ** math.floor(math.log10((end - first) / 4))
    step = next(
        size * power for size in (1, 2, 2.5, 3, 5, 10) if (end - first) / (size * power) < 5
    )
    first, end = math.floor(10 * first / step) * step / 10, math.ceil(10 * end / step) * step / 10
    return np.arange(math.ceil(first / step) * step, end + step * 1e-9, step), first, end


def _on_a_grid(
    response: Response, rule: Disclosure, time: Floats, risk: Floats, grid: Floats
) -> tuple[Floats, Floats]:
    """So that no patient's own time is in the file, and no step of the last few."""
    enough = grid[response.at_risk(grid, response.share) > rule.fewest - 0.5]
    grid = grid[grid <= enough.max(initial=-np.inf)]
    return grid, risk[(np.searchsorted(time, grid, "right") - 1).clip(0)]


def survival_curves(study: Study, covariate: str, strata: Sequence[int]) -> Curves:
    groups, response, shown = study.groups(covariate), study.response, ShownStudy.of(study)
    own, rule = [term.covariate == covariate for term in study.columns], shown.disclosure
    known, rising = ~study.unrecorded[:, own].min(axis=1), response.competing is not None
    ticks, begin, end = _ticks(study.recorded.response)

    def trace(place: int, rows: Bools) -> Trace | None:
        events = patients_in(study, rows & (response.y > 0))
        if patients_in(study, rows) < (rule.fewest or FEWEST) or rule.too_few(events):
            return None
        time, risk, at_risk = incidence_curve(response, rows, ticks)
        if rule.fewest:
            grid = np.linspace(begin, end, GRID)
            time, risk = _on_a_grid(response.take(rows), rule, time, risk, grid)
        return Trace(place, time, risk if rising else 1 - risk, [*map(rule.count, at_risk)])

    panels = []
    for inside in [True, *((study.stratum == k) & ~shown.small_strata[k] for k in strata)]:
        members = (inside & rows & known[study.stratum] for rows in groups.values())
        panels.append([found for each in enumerate(members) if (found := trace(*each))])
    drawn = (t.share[t.time <= end] for panel in panels for t in panel)
    reach = 1.06 * max((abs(s - (not rising)).max(initial=0) for s in drawn), default=0) + 0.002
    shares = (-0.005, reach) if rising else (1 - reach, 1.005)
    title = f"Share {'with' if rising else 'without'} the event"
    return Curves(list(groups), panels, ticks, (begin, end), shares, title)

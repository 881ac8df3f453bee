"""What stands in the forest of strata, and in that of subgroups. One column has room for less."""

import math

from engine.document.numbers import Estimate, format_p, format_tau, marks_key
from engine.document.shown_study import ShownStudy
from engine.inference.step_down import ALPHA
from engine.questions.common.effects import scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.term_answer import StratumAnswer, TermAnswer, stratum_names
from engine.questions.subgroups.forest_text import p_lines
from engine.questions.subgroups.panels import FactorAnswer, LevelAnswer, Panel
from engine.render.printed.drawing import Drawing
from engine.render.printed.forest import Entry, forest
from engine.render.screen.forest import covered
from engine.render.screen.subgroup_forest import covered_by

WIDE = 400  # points


def _estimate(found: Estimate | None, absent: str, wide: bool) -> str:
    text = found.marked if found else absent
    return text if wide else text.replace(" ", "\n", 1)


def _comparison(term: TermAnswer, row: StratumAnswer) -> tuple[str, str]:
    if row.repeats is not None:
        return f"\nsee {term.strata[row.repeats].name}", ""
    if math.isnan(row.p):
        return "", ""
    contrast = f"{row.contrast.marked}\nagainst {row.against}" if row.contrast else ""
    return contrast, format_p(row.p) + "\ndiffers" * row.confirmed


def strata_forest(answer: Answer, j: int, width: float) -> Drawing:
    study, term, wide = ShownStudy.of(answer.study), answer.term(j), width > WIDE
    tested = not math.isnan(term.p)
    kept = [i for i, keep in enumerate([True, wide, wide and tested, tested]) if keep]
    kept = kept if term.new_stratum else [i for i in kept if i != 1]

    def cells(*texts: str) -> tuple[str, ...]:
        return tuple(texts[i] for i in kept)

    first = cells(_estimate(term.overall, term.absent, wide), "", "", "")
    entries = [Entry(f"Overall\n{term.counts}", first, term.overall, kind="overall")]
    for name, row in zip(stratum_names(study, " = "), term.strata, strict=True):
        shrunk = row.shrunk if term.new_stratum else None
        shown = cells(
            _estimate(row.own, row.absent, wide),
            shrunk.point if shrunk else "",
            *_comparison(term, row),
        )
        entries.append(
            Entry(f"{name}\n{row.counts}", shown, row.own, shrunk, differs=row.confirmed)
        )
    if term.new_stratum and not study.ordered:
        spread = cells(f"{term.new_stratum.span}\nτ = {format_tau(term.tau)}", "", "", "")
        entries.append(Entry("A new stratum\n95% prediction", spread, span=term.new_stratum))
    over = "\nall terms together" * term.is_tested_with_others
    for title, p in (("Any difference", term.p), ("A trend", term.trend)):
        if not math.isnan(p):
            entries.append(Entry(title + over, cells("", "", "", format_p(p)), differs=p < ALPHA))
    ratios, estimates = study.family.multiplicative, [entry.own for entry in entries]
    contrast = f"Contrast\n{'ratio of ratios' if ratios else 'gap between effects'}"
    headings = cells(
        f"{study.family.effect.capitalize()}\n95% interval",
        "Shrunk",
        contrast,
        "Differs?\nadjusted p" if wide else "Differs?\np",
    )
    numbers = [*estimates, *(row.contrast for row in term.strata if 2 in kept)]
    return forest(
        width,
        [f"{study.stratum_name}\n{term.counted}", *headings],
        [[entry] for entry in entries],
        0,
        ratios,
        covered(estimates, ratios),
        [scale_text(study), term.term.label],
        marks_key(numbers) + " p: for a difference, adjusted for all comparisons." * tested,
    )


def subgroup_forest(panel: Panel, with_p: bool, width: float) -> Drawing:
    wide = width > WIDE
    blank = ("",) * ((len(panel.arms) + 1) * wide + 1)

    def entry(line: LevelAnswer, kind: str) -> Entry:
        own = _estimate(line.own, line.absent, wide)
        label, cells = f"{line.label}\n{' vs '.join(filter(None, line.counts))}", [own]
        if wide:
            risks = [f"\nrisk {risk}" for risk in line.risks] or [""] * len(line.counts)
            counts = map(str.__add__, line.counts, risks)
            label, cells = line.label, [*counts, own, line.shrunk.point if line.shrunk else ""]
        return Entry(label, (*cells, *[""] * with_p), line.own, line.shrunk, kind=kind)

    def factor(block: FactorAnswer) -> list[Entry]:
        name = block.name + f"\n{block.factor.missing:,} not recorded" * bool(block.factor.missing)
        test = "\n".join(p_lines(block)).replace(", ", "\n", not wide)
        cells = (*blank, *[test] * with_p)
        heading = Entry(name, cells, kind="heading", differs=block.confirmed)
        return [heading, *(entry(line, "level") for line in block.levels)]

    groups = [[entry(panel.overall, "overall")]]
    for title, blocks in panel.sections:
        parts = [factor(block) for block in blocks]
        parts[0][:0] = [Entry(title.upper(), kind="heading")] * bool(title)
        groups += parts
    arms = [
        f"{panel.term.covariate} = {arm}" if 0 < len(arm) <= 3 else arm or "All"
        for arm in panel.arms
    ]
    own = f"{panel.measure.capitalize()}\n95% interval"
    headings = [f"Subgroup\n{panel.counted}: {' vs '.join(arms)}", own]
    if wide:
        headings = ["Subgroup", *(f"{arm}\n{panel.counted}" for arm in arms), own, "Shrunk"]
    remarks = [marks_key(e.own for group in groups for e in group)]
    arms_together = " of all arms" * panel.is_one_of_several
    remarks += [f"p: for the interaction{arms_together}, adjusted for {panel.tried}."] * with_p
    if panel.at and wide:
        remarks.append(f"Risks are at {panel.study.roles.time} = {panel.at:g}.")
    return forest(
        width,
        headings + ["Interaction\nadjusted p" if wide else "Differs?\np"] * with_p,
        groups,
        len(arms) * wide,
        panel.of_ratios,
        covered_by(panel),
        [panel.scale, panel.term.label],
        " ".join(remarks),
    )

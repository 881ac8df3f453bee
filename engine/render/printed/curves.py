"""Survival curves with their numbers at risk, and a curve that all strata share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from engine.data.study import Study
from engine.questions.common.effects import outcome_text, scale_text
from engine.questions.strata.answer import Answer
from engine.questions.strata.survival import Curves, Trace, survival_curves
from engine.questions.strata.term_answer import stratum_names
from engine.render.printed.drawing import GREY, LINE, SIZE, SMALL, Drawing, Strip, note
from engine.render.printed.fonts import measure, wrap
from engine.render.printed.scale import Scale

PLOT, LEFT = 88.0, 58.0  # a panel's height; the room for its labels
STYLES = [
    {"color": colour, "linestyle": dash, "linewidth": 1.0}
    for colour, dash in (
        ("black", "-"), ("0.5", (0, (4, 1.5))), ("black", (0, (1, 1.2))), ("0.65", "-"),
        ("black", (0, (5, 1.5, 1, 1.5))), ("0.5", (0, (1, 1.2))), ("black", (0, (8, 2))),
        ("0.5", (0, (5, 1.5, 1, 1.5))),
    )
]  # fmt: skip


def _legend(labels: Sequence[str], width: float) -> Strip:
    strip, x, y = Strip(), 0.0, 0.0
    for i, label in enumerate(labels):
        lines = wrap(label, width - 22, SIZE)
        if x and (len(lines) > 1 or x + 22 + measure(label, SIZE) > width):
            x, y = 0.0, strip.height
        strip.line([x, x + 18], [y + LINE / 2] * 2, **STYLES[i % len(STYLES)])
        strip.height = strip.lines(x + 21, y, lines)
        x += 31 + measure(label, SIZE)
    strip.height += 4
    return strip


def _upright(strip: Strip, top: float, *texts: str) -> None:
    for i, line in enumerate(line for text in texts for line in wrap(text, PLOT + 24, SIZE)):
        strip.text(4 + i * LINE, top + PLOT / 2, line, rotation=90, ha="center")


def _panel(
    strip: Strip, left: float, width: float, top: float, curves: Curves, traces: list[Trace]
) -> None:
    (begin, end), (low, high) = curves.span, curves.shares
    x = np.polynomial.Polynomial.fit([begin, end], [left + 9, left + width - 9], 1)
    y = np.polynomial.Polynomial.fit([low, high], [top + PLOT, top], 1)
    for share in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high):
        if low <= share <= high:
            strip.line([left, left + width], [y(share)] * 2, color="0.88", linewidth=0.4, zorder=1)
            strip.text(
                left - 3, y(share), f"{100 * share:.3g}%" * bool(left == LEFT), SMALL, ha="right"
            )
    strip.line([left, left, left + width], [top, top + PLOT, top + PLOT])
    for tick in curves.ticks:
        strip.line([x(tick)] * 2, [top + PLOT, top + PLOT + 2.5])
        strip.text(x(tick), top + PLOT + 7, f"{tick:,.10g}", SMALL, ha="center")
    for place, time, drawn, _ in traces:
        seen = time <= end
        steps = x(np.append(time[seen], time[~seen][:1].clip(max=end)))
        shares = y(np.append(drawn[seen], drawn[seen][-1:])[: len(steps)])
        strip.line(steps, shares, drawstyle="steps-post", **STYLES[place])
    if not traces:
        strip.text(left + width / 2, top + PLOT / 2, "withheld", color=GREY, ha="center")


def survival(study: Study, covariate: str, strata: Sequence[int], width: float) -> Drawing:
    curves, names = survival_curves(study, covariate, strata), stratum_names(study, " = ")
    panels = list(zip(["All strata", *(names[k] for k in strata)], curves.panels, strict=True))
    across = min(len(panels), 1 if width < 400 else 2 if len(panels) == 4 else 3)
    room, (begin, end), body = (width - LEFT + 10) / across - 10, curves.span, []
    for start in range(0, len(panels), across):
        strip, row = Strip(), panels[start : start + across]
        lefts = LEFT + (room + 10) * np.arange(len(row))
        titles = [wrap(title, room, SIZE, True) for title, _ in row]
        top = 4 + LINE * max(map(len, titles))
        _upright(strip, top, curves.title, outcome_text(study))
        for left, title, (_, traces) in zip(lefts, titles, row, strict=True):
            strip.lines(left + room / 2, 0, title, bold=True, ha="center")
            _panel(strip, left, room, top, curves, traces)
            time = wrap(str(study.roles.time), room, SIZE)
            y = strip.lines(left + room / 2, top + PLOT + 11, time, ha="center")
        y = strip.lines(0, y - LINE / 2, ["At risk"], size=SMALL, bold=True)
        for place, level in enumerate(curves.levels):
            for left, (_, traces) in zip(lefts, row, strict=True):
                counts = next((trace.at_risk for trace in traces if trace.place == place), [])
                if not counts:
                    strip.text(
                        left + room / 2, y + LINE / 2, "withheld, or none", SMALL, ha="center"
                    )
                for tick, count in zip(curves.ticks, counts, strict=False):
                    x = left + 9 + (room - 18) * (tick - begin) / (end - begin)
                    strip.text(x, y + LINE / 2, count, SMALL, ha="center")
            y = strip.lines(0, y, wrap(level, LEFT - 4, SMALL), size=SMALL)
        strip.height = y + 8
        body.append(strip)
    legend = _legend([f"{covariate} = {level}" for level in curves.levels], width)
    return Drawing(width, [legend], body, [])


def shared_curve(answer: Answer, name: str, width: float) -> Drawing:
    study, curve = answer.study, answer.evidence.pooled.curves[name]
    ratios, strip, top = study.family.multiplicative, Strip(), 14.0
    effects = np.exp(np.clip(curve.effects, -50, 50)) if ratios else np.array(curve.effects)
    y = Scale(ratios, effects[np.isfinite(effects)], top + PLOT, -PLOT)
    low, high = curve.values[[0, -1]]
    x = np.polynomial.Polynomial.fit([low, high], [LEFT, width - 10], 1)
    strip.line([LEFT, LEFT, width - 10], [top, top + PLOT, top + PLOT])
    strip.line([LEFT, width - 10], [y(float(ratios))] * 2, color=GREY, linewidth=0.4)
    for value, text in y.ticks(LINE).items():
        strip.text(LEFT - 3, y(value), text, SMALL, ha="right")
    for tick in MaxNLocator(6).tick_values(low, high):
        if low <= tick <= high:
            strip.line([x(tick)] * 2, [top + PLOT, top + PLOT + 2.5])
            strip.text(
                x(tick), top + PLOT + 7, f"{tick:,.10g}".replace("-", "−"), SMALL, ha="center"
            )
    for i, parts in enumerate(effects.swapaxes(0, 1)):
        for part, thick in zip(parts, (1.2, 0.4, 0.4), strict=True):
            shown = np.clip([*map(y, part)], top, top + PLOT)
            strip.line(x(curve.values), shown, **STYLES[i % len(STYLES)] | {"linewidth": thick})
    _upright(strip, top, scale_text(study))
    strip.height = strip.lines(
        (LEFT + width) / 2, top + PLOT + 11, wrap(name, width - LEFT, SIZE), ha="center"
    )
    levels = [str(level) for level in study.response.levels[1:]] if study.equations > 1 else []
    key = f"Against {name} = {curve.median:.3g}. Thin lines: 95% interval."
    return Drawing(width, [_legend(levels, width)], [strip], [note(key, width)])

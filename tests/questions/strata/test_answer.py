"""The answer never contradicts itself: seeded studies of every family, and every example."""

import html
import re
from functools import cache

import numpy as np
import pytest

import engine
from engine import simulation
from engine.data.examples import EXAMPLES
from engine.document.blocks import Conclusion
from engine.questions.strata import tables
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.tables import map_table, risks_table
from engine.render.text import as_text
from tests.cases import (
    LIKELIHOODS,
    answer_to,
    example_answer,
    example_study,
    random_frame,
    study_of,
    terms_of,
)
from tests.drawn import effects_map, forest_plot

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
FAMILIES = [*LIKELIHOODS, "hinge"]
DRAWN = [(f, k, focus) for f in FAMILIES for k in (2, 3, 5, 11, 20) for focus in (False, True)]
CASES = [*DRAWN, *EXAMPLES, *((name, "no focus") for name in EXAMPLES if EXAMPLES[name].focus)]
NUMBER = r"[+−]?\d[\d,]*(?:\.\d+)?(?:e[+−-]?\d+)?"
INTERVAL = rf"{NUMBER} \({NUMBER} to {NUMBER}\)"


def drawn_study(family, strata, focus):
    seed = DRAWN.index((family, strata, focus))
    rng = np.random.default_rng(seed)
    frame = random_frame(family, 18 * rng.integers(1, 12, strata), 3, seed)
    frame["x1"] = np.where(frame["x1"] > frame["x1"].median(), "yes", "no")
    frame["x2"] = np.array(list("abc"))[(frame["x2"].rank() * 3 // (len(frame) + 1)).astype(int)]
    names = terms_of(frame)
    roles = {"focus": names.pop(seed % 3), "covariates": names} if focus else {}
    if seed % 5 == 2:
        frame["patient"], roles["cluster"] = frame.get("set", frame.index // 2), "patient"
    if seed % 7 == 3:
        roles["curves"] = ["x0"]
    return study_of(frame, family, ordered=seed % 4 < 2, **roles)


@cache
def answer_of(case):
    if isinstance(case, str):
        return example_answer(case)
    return answer_to(example_study(case[0]) if len(case) == 2 else drawn_study(*case), folds=3)


@pytest.fixture(params=CASES, ids=str)
def answer(request):
    return answer_of(request.param)


def plain(markup):
    return html.unescape(re.sub(r"<[^>]+>", "", markup.replace("<br>", "\n")))


def forest_columns(answer, j):
    """What is printed in the figure, by the first line of each heading."""
    figure = forest_plot(answer, j)
    layout, (beside,) = figure.layout, figure.select_traces({"mode": "markers+text"})
    columns = [layout.yaxis.ticktext, *np.split(beside.text, np.flatnonzero(beside.y == 0)[1:])]
    return {
        plain(heading.text).split("\n")[0]: list(map(plain, cells))
        for heading, cells in zip(layout.annotations, columns, strict=True)
    }


def on_the_page(answer):
    """The verdict's phrases that the figures and tables first shown under it bear out."""
    study, lead = answer.study, answer.quoted[0]
    effects, found = map_table(answer, answer.folded).frame, {"overall": set(), "other": set()}
    traces = effects_map(answer, answer.folded).select_traces({"mode": "text"})
    # Beside many strata, an interval stands under its estimate.
    drawn = [plain(text).replace("\n", " ") for trace in traces for text in trace.text]
    for j, (overall, *own, test) in zip(answer.folded, effects.to_numpy(), strict=True):
        assert overall in drawn
        found["overall"].add(overall)
        found["other"] |= {f"overall {overall}", *(f"adjusted {p}" for p in p_values(test))}
        for row, text in zip(answer.term(j).strata, own, strict=True):
            point = text.removesuffix(" ≠")
            found["other"].add(f"{row.name} (own {point})")
            if sum(other.own is not None for other in answer.term(j).strata) == 2:
                found["other"].add(f"{point} in {row.name}")
    tests_note = tables.tests_table(answer).note
    found["overall"] |= set(re.findall(r"joint test of its parts, p [<=>] \d\.\d+", tests_note))
    for j in answer.leading or [lead]:
        columns, name = forest_columns(answer, j), study.family.effect
        [heading] = [line for line in columns if name.capitalize().startswith(line)]  # it may wrap
        assert columns[heading][0].split("\n")[0] in found["overall"]
        if (labels := next(iter(columns.values())))[-1].startswith("A trend"):
            trend = columns["Differs?"][len(labels) - 1]
            found["other"].add(f"a trend along the strata (adjusted {p_values(trend)[0]})")
        found["other"].add(f"all interactions, {p_values(tests_note + ' p = 0')[0].rstrip('.')}")
        first = 1
        if labels[1].startswith("Random-effects mean"):
            first = 2
            mean = columns[heading][1].split("\n")[0]
            found["other"].add(f"is {mean}")
        for label, cell in zip(labels, columns[heading], strict=True):
            if label.startswith("A new stratum"):
                found["other"].add(cell.split("\n")[0])
        cells = columns[heading][first:], columns.get("Contrast", [])[first:]
        for row, own, text in zip(answer.term(j).strata, *cells, strict=False):
            if shrunk := re.search(rf"shrunk ({NUMBER})", own):
                found["other"].add(f"{shrunk[1]} in {row.name}")
            if parts := re.match(rf"({NUMBER}) \((.+)\)\n", text):
                how = "times" if study.family.scale.is_ratio else "away from"
                found["other"] |= {
                    f"in {row.name} the {name}{beside} is {parts[1]} {how} that in {row.against} "
                    f"(its contrast; {parts[2]})"
                    for beside in ("", f" (own estimate {own.split()[0]})")
                }
        block = risks_table(study, answer.term(j))
        if block and (risks := block.frame) is not None and "Overall" in risks.index:
            found["overall"].add("modelled risk of {} against {}".format(*risks.loc["Overall"]))
        for row in (row for row in answer.term(j).strata if row.risks):
            change = f"{risks.loc[row.label].iloc[2].split()[0]} per 100"
            there = f"in {row.name}: the risk difference there is {change}"
            found["other"] |= {there, f"against {change} in {row.name}"}
    return found


def p_values(text):
    return re.findall(r"p [<=>] [\d.]+", text)


def numbers_left(sentence, phrases, study):
    """Those that are in none of the phrases, and in no name."""
    names = [*map(str, study.strata), *study.covariates, *(term.contrast for term in study.terms)]
    names += [f"{word} {level}" for level in study.response.levels for word in ("=", "on", "than")]
    names += [f"{level} rather" for level in study.response.levels]
    for known in (phrases, names):
        for text in sorted(known, key=len, reverse=True):
            sentence = re.sub(rf"(?<![\d.]){re.escape(text)}(?!\.?\d)", "…", sentence, flags=re.I)
    return re.findall(NUMBER, re.sub(r"\d+ more", "", sentence))


def test_each_number_in_the_verdict_is_under_it_by_the_same_name(answer):
    verdict, shown = answer.verdict, on_the_page(answer)
    assert "verall" in verdict.overall
    assert not numbers_left(verdict.overall, shown["overall"], answer.study)
    for sentence in (verdict.headline, *verdict.details):
        assert not numbers_left(sentence, shown["other"], answer.study), sentence
        if re.search(rf"runs from {NUMBER} in ", sentence):
            assert "shrunk" in sentence.lower()
        if re.search(rf"{NUMBER} in .* and {NUMBER} in ", sentence):
            assert "own" in sentence


def test_a_number_that_is_not_on_the_page_would_be_noticed():
    answer = answer_of("road_crashes")
    sentence, shown = answer.verdict.details[0], on_the_page(answer)["other"]
    assert numbers_left(re.sub(r"[\d.]+ in 55", "0.9 in 55", sentence), shown, answer.study) == [
        "0.9"
    ]


def test_a_confirmed_contrast_excludes_no_difference(answer):
    cells = answer.evidence.cells
    tested, confirmed = cells.dropna(subset="p_adjusted"), cells[cells["confirmed"]]
    assert (tested["contrast_low"] < tested["contrast"]).all()
    assert (tested["contrast"] < tested["contrast_high"]).all()
    assert (confirmed["contrast_low"] * confirmed["contrast_high"] > 0).all()


def test_one_comparison_has_one_p(answer):
    evidence = answer.evidence
    for j, p in enumerate(evidence.p_adjusted):
        tested, contrast = np.flatnonzero(np.isfinite(p)), evidence.contrasts.effects.estimate[j]
        last_two = [k for k in tested if evidence.contrasts.rest(j, k).sum() == 1]
        assert len(tested) != 2 or len(last_two) == 2
        assert len(tested) < 2 or evidence.confirmed[j].sum() < len(tested) - 2 or last_two
        if last_two:
            first, second = last_two
            assert p[first] == p[second]
            assert contrast[first] == -contrast[second]
        if len(tested) == 2 and not answer.term(j).is_tested_with_others:
            assert answer.term(j).p == p[tested[0]]


def test_every_term_with_information_has_an_overall_estimate(answer):
    is_informative = answer.evidence.informative.any(axis=1)
    overall = answer.evidence.overall.loc[is_informative, ["estimate", "ci_low", "ci_high"]]
    assert len(overall)
    assert np.isfinite(overall).all(axis=None)
    assert (overall["ci_low"] < overall["ci_high"]).all()


def test_the_verdict_and_all_tests_agree(answer):
    evidence, differs = answer.evidence, answer.verdict.conclusion is Conclusion.DIFFERS
    assert differs == (evidence.p_global < 0.05)
    assert differs or not evidence.covariates["confirmed"].any()
    for term, confirmed in zip(answer.study.terms, evidence.confirmed, strict=True):
        assert evidence.covariates["confirmed"][term.covariate] or not confirmed.any()


def test_the_cases_reach_every_kind_of_verdict_and_of_comparison():
    answers = list(map(answer_of, DRAWN))
    assert {answer.verdict.conclusion for answer in answers} == set(Conclusion)
    assert sum(answer.evidence.confirmed.sum() for answer in answers) > 50
    late = [
        r for a in answers if len(a.study.strata) > 2 for j in a.order for r in a.term(j).strata
    ]
    assert any(row.repeats is not None for row in late)


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_presenter_gives_the_same_verdict(name):
    answer = answer_of(name)
    printed = " ".join(as_text(StrataFindings(answer.fit, answer.evidence).summary()).split())
    report = html.unescape(engine.report(answer.fit, answer.evidence, fewest=1))
    for sentence in answer.verdict.sentences:
        assert sentence in printed
        assert sentence in report


def test_the_raters_verdict_is_on_their_page():
    sample = simulation.rater_agreement()
    answer = answer_to(engine.prepare(sample.frame, **sample.roles), method="pooled")
    test_each_number_in_the_verdict_is_under_it_by_the_same_name(answer)
    test_a_confirmed_contrast_excludes_no_difference(answer)
    test_every_term_with_information_has_an_overall_estimate(answer)
    assert answer.verdict.conclusion is Conclusion.DIFFERS

"""What a reader sees of an ordered outcome: its bars, its words, and what is withheld."""

import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import engine
from engine.columns.grades import better_end, is_scale, may_be_scale, order_of_grades
from engine.data.suggestions import complete_roles, suggest_family
from engine.document.disclosure import Disclosure
from engine.document.labels import Labels
from engine.document.suppression import GuardedTable
from engine.document.wording import Wording
from engine.questions.common.characteristics import characteristics
from engine.questions.strata.scale_bars import StrataBars
from engine.questions.subgroups.findings import SubgroupFindings
from engine.render import screen
from tests.files import findings_of, shared_texts, sheets

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
ROLES = {"family": "ordinal", "outcome": "mrs", "focus": "arm"}
SITES = ["Avon", "Bath", "Cork"]
ARMS = ["drug", "placebo"]


def trial(n=600, seed=0, levels=4, sites=SITES):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"site": rng.choice(sites, n), "arm": rng.choice(ARMS, n)})
    latent = rng.logistic(size=n) - (frame["arm"] == "drug")
    frame["mrs"] = np.searchsorted(np.linspace(-2, 2, levels - 1), latent)
    frame["sex"] = rng.choice(["female", "male"], n)
    frame["age"] = np.where(rng.random(n) < 0.2, np.nan, rng.normal(60, 9, n))
    frame["w"] = rng.uniform(0.5, 3, n)
    return frame


def study_of(frame, **more):
    return engine.prepare(frame, stratum="site", **ROLES | more)


@cache
def findings():
    return findings_of(trial(), stratum="site", **ROLES)


def shares(bar):
    return [piece.share for piece in bar.pieces]


def test_bars_are_weighted_and_count_an_imputed_patient_once():
    frame = trial()
    study = study_of(frame, covariates=["age"], weights="w", impute=3)
    plot = StrataBars(study).figure().plot
    assert [group.title for group in plot.groups] == ["All patients", *SITES]
    for site, group in zip([None, *SITES], plot.groups, strict=True):
        for arm, bar in zip(ARMS, group.bars, strict=True):
            rows = frame[(frame["arm"] == arm) & ((frame["site"] == site) | (site is None))]
            assert (bar.label, bar.size) == (arm, f"n = {len(rows)}")
            assert shares(bar) == pytest.approx(rows.groupby("mrs")["w"].sum() / rows["w"].sum())


def test_without_arms_each_stratum_has_a_bar_and_many_are_cut_to_the_largest():
    frame = trial(3000, sites=[f"site {k}" for k in range(30)])
    bars = StrataBars(study_of(frame, focus="w"))
    labels = [bar.label for bar in bars.figure().plot.bars]
    sizes = frame["site"].value_counts()
    assert len(labels) == 20
    assert sizes[labels[1:]].min() >= sizes.drop(labels[1:]).max()
    assert len(bars.table().frame) == 31


def test_subgroups_draw_one_factor_and_list_all():
    frame = trial()
    result = SubgroupFindings(engine.subgroups(frame, by=["site", "sex"], **ROLES))
    analyst = result.with_settings(disclosure=Disclosure())
    listed = sheets(analyst)["Outcome levels"].query("Group == 'female' and Arm == 'drug'")
    expected = frame.query("sex == 'female' and arm == 'drug'")["mrs"].value_counts().sort_index()
    assert list(listed["Patients"]) == list(expected.astype(str))
    titles = [group.title for group in result.figures(0)["bars"].plot.groups]
    assert titles in (["All patients", *SITES], ["All patients", "female", "male"])


def test_every_file_has_the_bars():
    texts = shared_texts(findings())
    assert "Share of patients" in texts["bars"]
    assert "Share of patients" in texts["html"]
    assert "mrs by arm and site" in texts["docx"]
    assert "Out of" in texts["xlsx"]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        ({}, "a higher level of mrs"),
        ({"best": 0}, "a worse outcome"),
        ({"best": "3"}, "a better outcome"),
        ({"best": 6}, "a better outcome"),
        ({"values": {3: "dead"}}, "a worse outcome"),
    ],
)
def test_the_better_end_changes_words_and_no_number(names, words):
    labelled = findings().with_settings(labels=Labels.checked({"mrs": names}, {}))
    estimate = findings().answer.term(0).overall.text
    lead = labelled.answer.verdict.lead[0]
    assert lead.endswith(f"goes with lower odds of {words}: common odds ratio {estimate}.")


def test_the_best_value_is_saved_in_a_version_that_knows_it():
    roles = ROLES | {"family": "linear"}
    text = engine.Analysis(roles, names={"mrs": {"best": 0}}).to_json()
    assert json.loads(text)["version"] == 3
    assert Labels(engine.Analysis.from_json(text).names).better_end("mrs", [0, 1, 2]) == -1


def settled_small_counts(seed):
    """The counts under 5 that follow from the table, the characteristics and the bars' pieces."""
    frame = trial(170, seed)
    study = Wording(study_of(frame), Labels(), Disclosure(5)).study
    bars = StrataBars(study)
    kinds = pd.DataFrame(product(SITES, ARMS, range(4)), columns=["site", "arm", "mrs"])
    truth = frame.groupby(list(kinds)).size().reindex(kinds, fill_value=0).to_numpy()
    known = []

    def among(**levels):
        chosen = [kinds[name] == level for name, level in levels.items() if level is not None]
        return np.all([kinds["mrs"] >= 0, *chosen], axis=0).astype(float)

    def read(text, members):
        count = text.partition(" ")[0]
        if count == "<5":
            known.append((members, 1, 4))
        elif count.isdigit():
            known.append((members, int(count), int(count)))

    groups = list(product([None, *SITES], ARMS))
    drawn = bars.figure().plot.bars
    for (site, arm), (size, *cells), bar in zip(
        groups, bars.table().frame.to_numpy(), drawn, strict=True
    ):
        members = among(site=site, arm=arm)
        read(size, members)
        for level, cell in enumerate(cells):
            read(cell, among(site=site, arm=arm, mrs=level))
        for piece in bar.pieces:
            if piece.level is not None:
                assert piece.details.endswith(cells[piece.level])
                assert "%" in cells[piece.level]
        assert sum(piece.level is None for piece in bar.pieces) <= 1
    for site, level in product(SITES, range(4)):
        read(characteristics(study).loc[f"mrs = {level}", site], among(site=site, mrs=level))
        read(str((frame["mrs"] == level).sum()), among(mrs=level))

    def can_be(members, low, high):
        constraints = LinearConstraint(*zip(*known, (members, low, high), strict=True))
        return milp(0 * members, constraints=constraints, integrality=1).success

    assert all(low <= members @ truth <= high for members, low, high in known)
    cells = [among(site=site, arm=arm, mrs=y) for (site, arm), y in product(groups, range(4))]
    small = [(cell, cell @ truth) for cell in cells if 0 < cell @ truth < 5]
    assert small
    return [n for cell, n in small if not can_be(cell, 0, n - 1) and not can_be(cell, n + 1, 999)]


@pytest.mark.parametrize("seed", range(4))
def test_no_small_count_can_be_solved_for(seed):
    assert settled_small_counts(seed) == []


def test_without_complements_some_could(monkeypatch):
    monkeypatch.setattr(GuardedTable, "_protect", lambda *_: None)
    assert settled_small_counts(0)


def test_a_name_is_text_in_the_figure():
    frame = trial().replace({"Avon": "<b>Avon"})
    assert "<b>Avon" not in str(screen.draw(StrataBars(study_of(frame)).figure().plot).to_dict())


def column(*values):
    return pd.Series(list(values) * 10, name="y")


@pytest.mark.parametrize(
    ("order", "better"),
    [
        (["none", "mild", "moderate", "severe"], -1),
        (["dead", "dependent", "not recovered", "recovered"], 1),
        (["PD", "SD", "PR", "CR"], 1),
        (["1_Good", "2_Fair", "3_Poor"], -1),
        (["low", "medium", "high"], 0),
        (["stage I", "stage II", "stage III"], 0),
    ],
)
def test_the_page_suggests_a_known_scale_and_the_command_line_does_not(order, better):
    outcome = column(*order)
    assert order_of_grades(outcome) == order
    assert better_end(order) == better
    assert complete_roles(outcome.to_frame(), {"outcome": "y"})["family"] == "ordinal"
    assert suggest_family(outcome) == "multinomial"


@pytest.mark.parametrize(
    ("values", "offered"),
    [
        (range(7), True),
        (range(11), True),
        (["1_UM", "2_IU", "3_UK"], True),
        (["type 1", "type 2", "type 3"], True),
        (["I", "II", "III"], True),
        (["March", "April", "May"], True),
        (["alive", "dead", "transplant"], False),
        ([0, 1, 2, 9], False),
        ([1991, 1992, 1993], False),
        (range(21), False),
    ],
)
def test_what_may_be_codes_is_at_most_offered(values, offered):
    assert not is_scale(column(*values))
    assert may_be_scale(column(*values)) == offered


def test_a_denied_word_does_not_name_an_end():
    assert better_end(["no improvement", "some", "not recovered"]) == 0

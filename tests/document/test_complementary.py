"""Nothing that a shared file withholds can be solved for from what it prints.

The solvers here know nothing of how the engine chooses what to hide. They read the files' tables,
and ask whether another set of patients, or of estimates, would have given the same ones.
"""

import io
import re
import zipfile
from functools import cache, partial
from itertools import product
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import engine
from engine.document import shown_study, suppression
from engine.document.disclosure import Disclosure
from engine.document.suppression import GuardedTable, with_totals
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.survival import survival_figure
from engine.questions.subgroups import panels
from engine.questions.subgroups.findings import SubgroupFindings
from engine.render.tables import NO_BREAK
from tests.files import exported, html_text, sheet, sheets, word_text, workbook
from tests.questions.test_absolute_switch import switched

pytestmark = [
    pytest.mark.filterwarnings("ignore::engine.DataWarning"),
    pytest.mark.usefixtures("blank_pictures"),
]
FIELD_CASES = Path(__file__).parents[1] / "reading" / "field_cases"
SITES = ["Avon", "Bath", "Cork", "Deal"]
LEVELS = {"site": SITES, "arm": ["drug", "placebo"], "sex": ["female", "male", "gap"], "y": [0, 1]}
KINDS = pd.DataFrame(product(*LEVELS.values()), columns=list(LEVELS))  # of patient
FORMATS = ["docx", "html", "xlsx", "zip"]


def random_table(seed):
    """Sites from one patient up, with few events, and a few patients whose sex is not recorded."""
    rng = np.random.default_rng(seed)
    sizes = [rng.choice([1, 2, 3, 4, 7, 12]), rng.choice([3, 9, 25, 40]), 60, 150]
    site = np.repeat(SITES, rng.permutation(sizes))
    n = len(site)
    frame = pd.DataFrame({"site": site, "arm": rng.choice(LEVELS["arm"], n)})
    frame["sex"] = rng.choice(["female", "male", None], n, p=[0.7, 0.29, 0.01])
    effect = (frame["arm"] == "drug") * frame["site"].map(
        dict(zip(SITES, rng.normal(size=4), strict=True))
    )
    frame["y"] = (rng.logistic(size=n) + effect > rng.uniform(0, 2)).astype(int)
    frame["score"] = rng.normal(size=n) + 2 * effect
    frame["time"] = rng.exponential(100, n) * np.exp(-effect)
    return frame


@cache
def analysed(question, seed, family="logistic"):
    """The rows that were used, and a function that writes the findings afresh."""
    frame = random_table(seed)
    roles = {"family": family, "outcome": "score" if family == "linear" else "y", "focus": "arm"}
    roles["references"] = {"arm": "placebo"}
    if family == "cox":
        roles["time"] = "time"
    if question == "subgroups":
        result = engine.subgroups(frame, by=["site", "sex"], **roles)
        return frame, lambda: SubgroupFindings(result)
    if seed % 2 and family == "logistic":
        frame = frame.dropna()
        roles["covariates"] = ["sex"]
    fit = engine.fit(engine.prepare(frame, stratum="site", **roles), grid=(3, 5))
    evidence = engine.assess(fit)
    return frame, lambda: StrataFindings(fit, evidence)


@pytest.fixture
def without_complements(monkeypatch):
    monkeypatch.setattr(GuardedTable, "_protect", lambda *_: None)
    monkeypatch.setattr(shown_study, "groups_to_pool", lambda small, *_: small)
    for module in (shown_study, panels):
        monkeypatch.setattr(module, "estimates_to_hide", lambda secret, *_: secret)
    monkeypatch.setattr(shown_study.ShownStudy, "counts_settle", lambda *_: False)


def tables_in(findings, ending):
    """Each table of a file as rows of text, with its headings first."""
    if ending == "docx":
        tables = docx.Document(io.BytesIO(exported(findings, ending))).tables
        tables = [[[cell.text for cell in row.cells] for row in table.rows] for table in tables]
    elif ending == "html":
        page = exported(findings, ending).decode()
        tables = [
            [
                [
                    html_text(re.sub("<[^>]*>", " ", cell))
                    for cell in re.findall("(?s)<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row)
                ]
                for row in re.findall("(?s)<tr.*?</tr>", table)
            ]
            for table in re.findall("(?s)<table.*?</table>", page.rpartition("</head>")[2])
        ]
    elif ending == "xlsx":
        tables = [list(worksheet.values) for worksheet in workbook(findings)]
    else:
        with zipfile.ZipFile(io.BytesIO(exported(findings, ending))) as archive:
            files = [io.BytesIO(archive.read(name)) for name in archive.namelist()]
        tables = [
            pd.read_csv(file, header=None, dtype=str, na_filter=False).values for file in files
        ]

    def plain(cell):
        return "" if cell is None else " ".join(str(cell).replace(NO_BREAK, " ").split())

    return [[[plain(cell) for cell in row] for row in table] for table in tables]


def is_arms_value(heading):
    return heading in ("Exposed", "Reference") or bool(re.search(": (adjusted )?risk$", heading))


class CountSolver:
    """What a reader knows of the number of patients of each kind, as linear constraints."""

    def __init__(self, frame):
        known = frame.fillna({"sex": "gap"}).groupby(list(LEVELS)).size()
        self.truth = known.reindex(pd.MultiIndex.from_frame(KINDS), fill_value=0).to_numpy()
        self.rows = []
        self.bounds = []
        self.know(self.kinds(), len(frame), len(frame))
        if frame["sex"].notna().all():
            self.know(self.kinds(sex="gap"), 0, 0)
        for site, size in frame["site"].value_counts().items():
            if size < 5:  # its label is withheld
                self.know(self.kinds(site=site), 1, 4)

    @staticmethod
    def kinds(**levels):
        chosen = np.ones(len(KINDS))
        for column, level in levels.items():
            if level is not None:
                chosen *= (KINDS[column] == level).to_numpy()
        return chosen

    def know(self, kinds, low, high):
        assert low <= kinds @ self.truth <= high, "the file is wrong, or was misread"
        self.rows.append(kinds)
        self.bounds.append((low, high))

    def read_count(self, text, of=None, **levels):
        """Read "12", "<5", ">35" or "12 (15.0%)". A share tells its whole, `of`."""
        kinds = self.kinds(**levels)
        if text in ("<5", "n < 5"):
            self.know(kinds, 1, 4)
        elif match := re.fullmatch(r">(\d+)", text):
            self.know(kinds, int(match[1]) + 1, int(match[1]) + 4)
        elif match := re.fullmatch(r"(\d+)( \(.*%\))?", text):
            self.know(kinds, int(match[1]), int(match[1]))
            if match[2] and int(match[1]):
                self.give_away(of)
        else:
            assert text in ("", "withheld", "counts withheld", "not recorded")

    def read_share(self, text, **levels):
        events, _, rows = text.rpartition("/")
        self.read_count(rows, **levels)
        self.read_count(events, y=1, **levels)

    def give_away(self, kinds):
        self.know(kinds, kinds @ self.truth, kinds @ self.truth)

    def read_crude_estimate(self, text, **levels):
        """With its interval, a crude odds ratio or a risk is taken to tell all four counts."""
        if re.match(r"[−+<>-]?\d", text):
            for arm, y in product(LEVELS["arm"], LEVELS["y"]):
                self.give_away(self.kinds(arm=arm, y=y, **levels))

    def read_absolute_effects(self, headings, rows, groups):
        """An arm's risk is taken to tell its counts, even if it is adjusted."""
        arms = [place for place, heading in enumerate(headings) if is_arms_value(heading)]
        assert len(arms) == 2
        for group, row in zip(groups, rows, strict=False):
            for place in arms:
                self.read_crude_estimate(row[place], **group)

    def read_characteristics(self, by, groups, rows):
        for label, *cells in rows:
            for group, cell in zip(groups, cells, strict=True):
                whole = self.kinds(**{by: group})
                column, _, level = label.partition(" = ")
                if label in ("n", "Rows"):
                    self.read_count(cell, **{by: group})
                elif label in ("y", "y = 1"):
                    self.read_count(cell, whole, y=1, **{by: group})
                elif label == "sex: not recorded":
                    self.read_count(cell, whole, sex="gap", **{by: group})
                elif level:
                    if column == "sex":
                        whole = whole - self.kinds(sex="gap", **{by: group})
                    self.read_count(cell, whole, **{by: group, column: level})
                else:
                    assert label.endswith("rarer values")

    def is_settled(self, kinds):
        low, high = np.transpose(self.bounds)
        value = kinds @ self.truth
        for other_low, other_high in ((value + 1, np.inf), (-np.inf, value - 1)):
            constraints = LinearConstraint(
                [*self.rows, kinds], [*low, other_low], [*high, other_high]
            )
            if milp(0 * kinds, constraints=constraints, integrality=1).success:
                return False
        return True

    def solved(self, tables):
        """The small counts of these tables, and the outcomes of small groups, that are settled."""
        solved = []
        for columns in tables:
            for levels in product(*([None, *LEVELS[column]] for column in columns)):
                group = dict(zip(columns, levels, strict=True))
                size = self.kinds(**group) @ self.truth
                for y in (None, 0, 1):
                    kinds = self.kinds(y=y, **group)
                    # That nobody in a whole site had an outcome is printed.
                    in_site = self.kinds(y=y, site=group.get("site")) @ self.truth
                    is_small_site = self.kinds(site=group.get("site")) @ self.truth < 5
                    tells_outcome = 0 < size < 5 and (in_site or is_small_site)
                    if (0 < kinds @ self.truth < 5 or tells_outcome) and self.is_settled(kinds):
                        solved.append(group | {"y": y})
        return solved


def solved_on_strata(seed, ending, absolute=False):
    frame, findings = analysed("strata", seed)
    findings = partial(switched, findings(), absolute)
    solver = CountSolver(frame)
    is_crude = seed % 2 == 0
    forests = 0
    for headings, *rows in tables_in(findings(), ending):
        table = pd.DataFrame(rows, columns=headings)
        if headings[0] == "Characteristic":
            solver.read_characteristics("site", SITES, rows)
        elif "Rows used" in headings:
            for site, row in zip(SITES, table.to_dict("records"), strict=False):
                solver.read_count(row["Rows used"], site=site)
                solver.read_count(row["Events"], site=site, y=1)
        elif "Observed events" in headings:
            for site, (_, observed, *derived) in zip(SITES, rows, strict=True):
                solver.read_count(observed.removesuffix(".0"), site=site, y=1)
                if any(derived):  # the expected events and the ratio tell the observed ones
                    solver.give_away(solver.kinds(site=site, y=1))
                    solver.give_away(solver.kinds(site=site))
        elif "Counts" in headings or any("events / n" in heading for heading in headings):
            forests += 1
            in_workbook = "Counts" in headings
            table = table[table.iloc[:, 0] != "Random-effects mean"]  # which has no counts
            sites = SITES * 2 if in_workbook else [None, *SITES]
            for site, row in zip(sites, table.to_dict("records"), strict=False):
                column = row.get("Effect", "arm").partition(":")[0]
                sides = row.get("Effect", "arm: drug vs placebo").partition(": ")[2].split(" vs ")
                counts = row["Counts" if in_workbook else headings[1]].split(" vs ")
                for side, text in zip(sides, counts, strict=False):
                    solver.read_share(text, site=site, **{column: side})
                if is_crude and site:
                    own = row["Own" if in_workbook else "Own (95% interval)"]
                    solver.read_crude_estimate(own, site=site)
        elif any(map(is_arms_value, headings)):
            solver.read_absolute_effects(headings, rows, [{}, *({"site": site} for site in SITES)])
        elif is_crude and headings[-1].startswith("Risk difference"):
            for label, *_, difference in rows:
                if label in SITES:
                    solver.read_crude_estimate(difference, site=label)
    assert forests
    return solver.solved([("site", "arm")] if is_crude else [("site", "arm"), ("site", "sex")])


def solved_on_subgroups(seed, ending):
    frame, findings = analysed("subgroups", seed)
    solver = CountSolver(frame)
    groups = [{}, *({"site": site} for site in SITES), {"sex": "female"}, {"sex": "male"}]
    forests = 0
    for headings, *rows in tables_in(findings(), ending):
        arms = [place for place, heading in enumerate(headings) if "events / n" in heading]
        if headings[0] == "Characteristic":
            solver.read_characteristics("arm", headings[1:], rows)
        elif "Not recorded" in headings:
            solver.read_count(rows[-1][headings.index("Not recorded")], sex="gap")
        elif any(map(is_arms_value, headings)):
            rows = [row for row in rows if row[0] not in ("site", "sex")]
            solver.read_absolute_effects(headings, rows, groups)
        elif arms:
            forests += 1
            rows = [row for row in rows if row[0] not in ("site", "sex")]
            for group, row in zip(groups * 2, rows, strict=False):
                for arm, place in zip(LEVELS["arm"], arms, strict=True):
                    solver.read_share(row[place], arm=arm, **group)
                if group:
                    solver.read_crude_estimate(row[arms[-1] + 1], **group)
    assert forests
    if ending == "html":  # only the figure says it
        for count in re.findall(
            r"(<5|\d+) not recorded", html_text(html_text(exported(findings(), ending).decode()))
        ):
            solver.read_count(count, sex="gap")
    return solver.solved([("arm", "site"), ("arm", "sex")])


@pytest.mark.parametrize("solved", [solved_on_strata, solved_on_subgroups])
@pytest.mark.parametrize("seed", range(8))
def test_no_small_count_can_be_solved_for(solved, seed):
    assert solved(seed, FORMATS[seed // 2 % 4]) == []


@pytest.mark.parametrize("seed", range(4))
def test_no_small_count_follows_from_the_strata_s_absolute_effects(seed):
    assert solved_on_strata(seed, FORMATS[seed], absolute=True) == []


@pytest.mark.parametrize("solved", [solved_on_strata, solved_on_subgroups])
@pytest.mark.usefixtures("without_complements")
def test_the_solver_finds_counts_without_the_complementary_step(solved):
    assert solved(0, "html")
    assert solved(1, "zip")


def in_span(vector, known):
    return np.linalg.matrix_rank([*known, vector], 1e-8) == np.linalg.matrix_rank(known, 1e-8)


def solved_estimates(question, seed):
    """The sites with a small arm whose mean difference is a combination of printed estimates.

    Each estimate over several sites is the mean of theirs, weighted as least squares does.
    """
    frame, findings = analysed(question, seed, "linear")
    sizes = pd.crosstab(frame["site"], frame["arm"]).to_numpy()
    weights = sizes.prod(axis=1) / sizes.sum(axis=1)
    own = np.eye(len(SITES))
    book = workbook(findings())
    known = [weights]
    if question == "subgroups":
        rows = sheet(book, "Subgroups").query("Factor == 'site'")
    else:
        rows = sheet(book, "By stratum")
        labels = list(rows["Stratum"])
        for k in np.flatnonzero(rows["Contrast"].notna()):
            against = rows["Against"].iloc[k]
            named = np.array([label in against for label in labels])
            others = ~named if against.startswith(("the re", "all but")) else named
            rest = weights * others * (1 - own[k])
            known.append(own[k] - rest / rest.sum())
        cells = sheet(book, "Cells")
        selected = cells["selected"].to_numpy(bool)
        if cells["common"].notna().any():
            known.append(weights * ~selected)
        known += list(own[selected & cells["joint_refitted"].notna()])
        if rows["Shrunk"].notna().any():  # they tell the mean under other weights
            known.append(weights / (1 + weights))
    known += list(own[rows["Own"].notna().to_numpy()])
    is_secret = (sizes.min(axis=1) < 5) & (weights > 0)
    return [SITES[k] for k in np.flatnonzero(is_secret) if in_span(own[k], known)]


@pytest.mark.parametrize("question", ["strata", "subgroups"])
def test_no_withheld_estimate_can_be_solved_for(question, request):
    assert not any(solved_estimates(question, seed) for seed in range(8))
    request.getfixturevalue("without_complements")
    assert any(solved_estimates(question, seed) for seed in range(8))


def printed_by_site(question, findings):
    """For each measure in the workbook: whether arms' values are printed, overall and by site."""
    rows = sheets(findings)["Absolute effects"]
    if question == "subgroups":
        rows = rows.query("Factor != 'sex'")
    return rows["Exposed"].notna().to_numpy().reshape(-1, 1 + len(SITES))


def settled_sites(counts, printed):
    """The sites whose count, of 1 to 4 in an arm, is printed or is all that the total hides."""
    has_total, printed = printed[0], printed[1:]
    is_small = (counts > 0) & (counts < 5)
    is_alone = has_total & (((counts > 0) & ~printed[:, None]).sum(axis=0) == 1)
    return list(np.compress((is_small & (printed[:, None] | is_alone)).any(axis=1), SITES))


@pytest.mark.parametrize("question", ["strata", "subgroups"])
@pytest.mark.parametrize("seed", range(4))
def test_no_small_arms_mean_or_early_events_follow_from_absolute_effects(question, seed):
    frame, findings = analysed(question, seed, "linear")
    [printed] = printed_by_site(question, switched(findings()))
    assert settled_sites(pd.crosstab(frame["site"], frame["arm"]).to_numpy(), printed) == []

    frame, findings = analysed(question, seed, "cox")
    for at in (20, 60):
        is_early = (frame["y"] == 1) & (frame["time"] <= at)
        early = pd.crosstab(frame["site"], frame["arm"], is_early, aggfunc="sum").fillna(0)
        for printed in printed_by_site(question, switched(findings(), at=at)):
            assert settled_sites(early.to_numpy(), printed) == []


@pytest.mark.parametrize("question", ["strata", "subgroups"])
def test_the_chance_of_a_level_gives_away_no_count_that_the_bars_withhold(question):
    counts = np.full((len(SITES), 2, 3), 20)
    counts[0, 0, 2] = 2
    kinds = pd.DataFrame(product(SITES, LEVELS["arm"], range(3)), columns=["site", "arm", "y"])
    frame = kinds.loc[kinds.index.repeat(counts.ravel())].reset_index(drop=True)
    roles = {"family": "ordinal", "outcome": "y", "focus": "arm", "absolute": True, "at": 2}
    if question == "subgroups":
        findings = SubgroupFindings(engine.subgroups(frame, by="site", **roles))
    else:
        fit = engine.fit(engine.prepare(frame, stratum="site", **roles), "pooled")
        findings = StrataFindings(fit, engine.assess(fit))
    [printed] = printed_by_site(question, findings)
    assert settled_sites(counts[:, :, 2], printed) == []
    assert printed[1:].any()
    assert printed_by_site(question, findings.with_settings(disclosure=Disclosure())).all()


def tiny_second_stratum():
    frame = engine.read_table(FIELD_CASES / "tiny_second_stratum.csv").frame
    study = engine.prepare(frame, family="linear", outcome="sbp", stratum="site", focus="treated")
    fit = engine.fit(study)
    return StrataFindings(fit, engine.assess(fit))


def test_the_neighbour_of_a_tiny_stratum_has_no_estimate_in_any_table_or_hover_text():
    findings = tiny_second_stratum()
    main = findings.with_settings(disclosure=Disclosure()).answer.term(0).strata[1]
    page = html_text(exported(findings, "html").decode())
    for text in (page, word_text(exported(findings, "docx"))):
        assert main.own.span not in text
        assert main.contrast.span not in text
        assert "would let one from fewer be worked out" in text
    assert f"{main.own.coef:.4f}"[:-1] not in page
    assert sheets(findings)["Cells"].select_dtypes(float).isna().all(axis=None)


def test_a_selection_in_a_withheld_stratum_is_still_told():
    findings = tiny_second_stratum()
    assert findings.fit.selected.any(axis=None)
    assert "A difference across site was selected" in word_text(exported(findings, "docx"))


@pytest.mark.parametrize("seed", range(3))
def test_no_small_number_at_risk_follows_from_the_panel_of_all_strata(seed):
    _, findings = analysed("strata", seed, "cox")
    everyone, *strata = survival_figure(findings().study, "arm").plot.panels
    for total in everyone.curves:
        parts = [curve for panel in strata for curve in panel.curves if curve.level == total.level]
        for texts in zip(total.at_risk, *(curve.at_risk for curve in parts), strict=True):
            hidden = sum(not text.isdigit() for text in texts) + len(strata) - len(parts)
            assert hidden != 1


def claims(findings):
    """The verdict's sentences, and what the method selected, with each site named by its place."""
    answer = findings.answer
    text = " ".join(
        [*answer.verdict.lead, *answer.verdict.sentences, getattr(answer, "selection", "")]
    )
    for site, label in findings.wording.levels.get("site", findings.wording.strata).items():
        text = text.replace(label, site)
    return re.split(r"(?<=\.) +", text)


@pytest.mark.parametrize("question", ["strata", "subgroups"])
@pytest.mark.parametrize("family", ["logistic", "linear"])
@pytest.mark.parametrize("seed", range(8))
def test_withholding_changes_no_statement(question, family, seed):
    shared = analysed(question, seed, family)[1]()
    whole = shared.with_settings(disclosure=Disclosure())
    assert shared.answer.verdict.conclusion == whole.answer.verdict.conclusion
    true_claims = claims(whole)

    def is_part_of(claim, true_claim):
        """Whether it says the same, though perhaps with some numbers left out."""
        words = iter(re.findall(r"[\w−+]+", true_claim))
        return all(word in words for word in re.findall(r"[\w−+]+", claim))

    for claim in claims(shared):
        assert "withheld" in claim or any(is_part_of(claim, true) for true in true_claims), claim


@pytest.mark.parametrize("shape", [(6,), (4, 3), (3, 2, 4)])
def test_any_table_with_its_totals_can_be_guarded(shape):
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.choice([1, 6, 30], shape))
    table = GuardedTable(counts, Disclosure(5))
    units = np.eye(counts.size).reshape(-1, *shape)
    sums = np.array([with_totals(unit).ravel() for unit in units]).T
    solver = CountSolver.__new__(CountSolver)
    solver.truth = counts.ravel()
    solver.rows = []
    solver.bounds = []
    for kinds, cell in zip(sums, np.ndindex(table.counts.shape), strict=True):
        text = table.text(cell)
        if text != "withheld":
            solver.know(kinds, *((1, 4) if text == "<5" else (int(text), int(text))))
    small = [kinds for kinds in sums if 0 < kinds @ solver.truth < 5]
    assert small
    assert not any(solver.is_settled(kinds) for kinds in small)


def test_a_table_without_a_small_count_is_printed_whole():
    table = GuardedTable([[0, 5], [12, 40]], Disclosure(5))
    assert (table.visibility == suppression.Visibility.EXACT).all()


def test_notes_do_not_count_a_few_imputed_values():
    frame = random_table(0).assign(x=lambda table: table["time"].mask(table.index < 3))
    roles = {"outcome": "score", "stratum": "site", "covariates": ["arm", "x"], "impute": 2}
    fit = engine.fit(engine.prepare(frame, family="linear", **roles), "pooled")
    text = word_text(exported(StrataFindings(fit, engine.assess(fit)), "docx"))
    assert "“x” in under 5" in text
    assert "x (under 5)" in text
    assert f"{len(frame) - 3} complete" not in text

"""Choices belong to the table that they were made for, and no click destroys work."""

import io

import pandas as pd
import pytest

from engine.data.examples import EXAMPLES
from engine.data.likeness import Kinship
from tests.data.test_likeness import TABLE, patients
from tests.ui.test_visit import finish
from ui.session.put_aside import MOST_KEPT
from ui.session.questions.strata import STRATA
from ui.session.sources import Source
from ui.session.visit import Visit

pytestmark = pytest.mark.filterwarnings("ignore::engine.DataWarning")
PDF = b"%PDF-1.7\n\x00\x01\x02"
STEPS = [
    {"do": "keep_rows", "column": "nodes", "values": ["1", "2", "3", "4", "5"]},
    {"do": "cut", "column": "age", "at": [60], "name": "band"},
]
OTHER_STUDY = patients(1).rename(columns={"arm": "ulcer", "crp": "thickness", "nodes": "year"})
CORRECTED = TABLE.assign(time=[7, *TABLE["time"][1:]])


def file(frame, name="trial.csv", **options):
    return Source(name, frame.to_csv(index=False, **options).encode())


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False)
    return Source("book.xlsx", content.getvalue())


@pytest.fixture
def worked():
    visit = Visit()
    visit.load_upload(file(TABLE))
    visit.correct({"missing": {"crp": ["1.07"]}})
    visit.add_steps(STEPS)
    visit.choose(outcome="status", family="cox", time="time", event=2, censored=[0, 1])
    visit.choose(stratum=["band"], covariates=["arm", "crp"], references={"arm": "placebo"})
    visit.choose_options(method="m2")
    visit.names.update(status={"values": {"1": "Transplant"}}, crp={"name": "C-reactive protein"})
    visit.start_analysis()
    finish(visit)
    return visit


def work_of(visit):
    recipe = visit.recipe
    return [recipe.roles, recipe.options, recipe.data.reading, recipe.data.edits, visit.given_names]


def test_an_unrelated_table_starts_afresh_and_there_is_a_way_back(worked):
    before = work_of(worked)
    result = worked.task(STRATA).result
    worked.load_upload(file(OTHER_STUDY))  # under the same name
    assert worked.arrival.kinship == Kinship.UNRELATED
    assert not any([worked.roles, worked.options, worked.names, worked.data.edits])
    assert worked.task(STRATA).result is None
    worked.go_back(worked.put_aside[0])
    assert work_of(worked) == before
    assert worked.task(STRATA).result is result
    assert not worked.is_out_of_date(STRATA)


@pytest.mark.parametrize(
    "version",
    [
        file(CORRECTED),
        file(pd.concat([TABLE, patients(2, 50)]).assign(days_in_bed=range(350)), "v2.csv"),
        workbook(data=CORRECTED),
    ],
)
@pytest.mark.parametrize("wrong_file_first", [False, True])
def test_a_new_version_keeps_everything(worked, version, wrong_file_first):
    before = work_of(worked)
    if wrong_file_first:
        worked.load_upload(file(OTHER_STUDY))
    worked.load_upload(version.copy())
    assert work_of(worked) == before
    assert worked.arrival.changes == []
    assert worked.is_out_of_date(STRATA)


def test_a_new_version_follows_new_names_and_lists_what_no_longer_applies(worked):
    later = TABLE.rename(columns={"crp": "marker", "status": "end", "age": "years"})
    worked.load_upload(file(later.query("nodes != 5").drop(columns="arm")))
    roles = worked.recipe.roles
    assert (roles["outcome"], roles["event"], roles["time"]) == ("end", 2, "time")
    assert (roles["stratum"], roles["covariates"]) == (["band"], ["marker"])
    assert worked.data.reading == {"missing": {"marker": ["1.07"]}}
    assert worked.labels.name("marker") == "C-reactive protein"
    changes = " ".join(worked.arrival.changes)
    for part in ("“crp” is now called “marker”", "“arm” is gone", "Step 1 goes without “5”"):
        assert part in changes


@pytest.mark.parametrize(
    ("later", "change"),
    [
        (TABLE.drop(columns="age"), "Step 2 no longer applies"),
        (TABLE.drop(columns="crp"), "your correction of it no longer applies"),
        (TABLE.query("age < 60"), "The strata no longer include “≥60”"),
        (TABLE.query("status != 2"), "no longer has “2”, chosen as the event"),
        (TABLE.assign(status=TABLE["status"] + 1), "another value of “status”"),
    ],
)
def test_nothing_is_dropped_unsaid(worked, later, change):
    worked.load_upload(file(later))
    assert change in " ".join(worked.arrival.changes)
    event = worked.recipe.roles["event"]
    assert (event != 2) == ("status" in change or "event" in change)
    assert event in (2, None) or f"The event is now “{event}”" in worked.arrival.changes[-1]


def test_a_correction_of_the_whole_file_is_kept_only_where_it_suits():
    visit = Visit()
    visit.load_upload(file(TABLE, sep=";", decimal=","))
    visit.correct({"separator": ";", "decimal": {"crp": ","}})
    visit.load_upload(file(CORRECTED, sep=";", decimal=","))
    assert visit.data.reading == {"separator": ";", "decimal": {"crp": ","}}
    visit.load_upload(file(TABLE))
    assert visit.data.table.frame["crp"].equals(TABLE["crp"])


@pytest.mark.parametrize("is_new_version", [False, True])
def test_the_same_form_with_other_patients_is_asked_about(worked, is_new_version):
    before = work_of(worked)
    worked.load_upload(file(patients(3)))
    assert worked.arrival.kinship == Kinship.IN_DOUBT
    assert worked.roles == {}
    worked.settle_arrival(is_new_version)
    assert (work_of(worked) == before) == is_new_version
    assert len(worked.put_aside) == 1


def test_a_saved_analysis_and_many_examples_leave_the_way_back(worked):
    before = work_of(worked)
    worked.saved = worked.recipe.analysis()
    worked.saved.roles["covariates"].pop()
    worked.apply_saved()
    for number in range(MOST_KEPT + 2):
        worked.open_example(EXAMPLES["pancreatitis_trial"])
        worked.names["site"] = f"Site {number}"
    assert len(worked.put_aside) <= MOST_KEPT + 1
    worked.go_back(worked.put_aside[-1])
    assert worked.data.edits == before[3]
    assert worked.roles["covariates"] == ["arm", "crp"]
    worked.clear()
    assert worked.put_aside == []


def test_a_form_that_has_left_the_page_cannot_bring_its_table_back(worked):
    stale = worked.source
    worked.load_upload(file(OTHER_STUDY))
    worked.reread(stale)
    assert "ulcer" in worked.data.table.frame


def test_a_duplicate_changes_apart(worked):
    before = work_of(worked)
    twin = worked.duplicate()
    assert not twin.is_out_of_date(STRATA)
    twin.remove_last_step()
    twin.choose(outcome="sex")
    twin.task(STRATA).result.view["term"] = None
    assert work_of(worked) == before
    assert worked.task(STRATA).result.view["term"]
    twin.choose(outcome="status")
    assert twin.roles["event"] == 2


def test_undoing_takes_one_change_back_and_keeps_the_sheet():
    visit = Visit()
    visit.load_upload(workbook(first=OTHER_STUDY, second=TABLE))
    visit.open_sheet("second")
    assert not visit.can_undo
    visit.add_steps(STEPS)
    prepared = visit.data
    visit.correct({"types": {"age": "date"}})  # which the cut cannot use
    assert visit.failure
    assert visit.source.corrections == {"sheet": "second"}
    visit.undo_change()
    assert (visit.failure, visit.data) == (None, prepared)

    visit.correct({"types": {"crp": "category"}})
    corrected = visit.data
    visit.remove_corrections()
    assert visit.data == prepared
    visit.undo_change()
    assert visit.data == corrected
    while visit.can_undo:
        visit.undo_change()
    assert (visit.data.reading, visit.data.edits) == ({"sheet": "second"}, [])


def test_a_look_at_another_sheet_loses_nothing():
    visit = Visit()
    visit.load_upload(workbook(first=OTHER_STUDY, second=TABLE))
    visit.open_sheet("second")
    visit.add_steps(STEPS)
    visit.open_sheet("first")
    assert visit.data.edits == []
    visit.open_sheet("second")
    assert visit.data.edits == STEPS


def test_mistakes_and_new_tables_in_the_browser(user):
    user.upload("trial.csv", file(TABLE).content)
    user.press("Prepare", "tab")
    user.pick("step0", "Cut a number into bands")
    user.pick("step_Column", "age")
    user.press("Apply")
    user.press("Correct", "tab")
    user.pick("column", "age")
    user.pick("column_types", "Date")
    user.sees("Your last change was not made")
    user.upload("letter.pdf", PDF)
    user.sees("letter.pdf could not be read")
    user.pick("column", "sex")  # nothing is locked
    user.press("Dismiss")
    assert "letter.pdf" not in user.text()
    user.pick("column_missing", "f")
    user.press("Undo the last change")
    assert "Undo all corrections" not in user.text()
    user.sees("trial.csv: 300 rows, 9 columns")

    user.upload("letter.pdf", PDF)  # and this time it is replaced, not dismissed
    user.upload("second.csv", file(CORRECTED).content)
    user.sees("This is a new version of")
    user.sees("second.csv: 300 rows, 9 columns")
    assert "PDF" not in user.text()
    user.upload("third.csv", file(patients(3)).content)
    user.sees("third.csv: 300 rows, 8 columns")
    user.press("Yes, keep my steps and choices")
    user.sees("third.csv: 300 rows, 9 columns")

    user.go("Learn")
    user.page.get_by_text("Simpson's paradox").click()
    user.press("Analyse this table")
    user.sees("is put aside")
    user.press("Back to third.csv")
    user.sees("third.csv: 300 rows, 9 columns")

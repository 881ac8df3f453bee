"""A method's estimates go by a name that means one number everywhere."""

import re
from functools import cache

import pytest

import engine
from engine.questions.strata.delta import JointEstimates, selection_label
from engine.questions.strata.findings import StrataFindings
from engine.questions.strata.maps import delta_figure
from engine.render import screen
from engine.render.text import as_text
from tests.cases import example_frame
from tests.files import svg_text, word_text

OPTIONS = {
    "refitted": {},
    "penalised": {"tuning": "cv", "folds": 3, "grid": (4, 8)},
    "relaxed": {"relaxed": True, "phi": 0.5, "lambda1": 0.01, "lambda2": 0.01},
    "stepwise": {"method": "stepwise"},
    "empirical Bayes": {"method": "empirical_bayes"},
}
JOINT = re.compile(
    r"\bjoint(ly)?\b(?! estimation of K)", re.IGNORECASE
)  # but for the paper's title


@cache
def study():
    roles = {"outcome": "systolic_bp", "stratum": "age_group", "covariates": ["sex", "bmi"]}
    return engine.prepare(example_frame("blood_pressure"), family="linear", **roles)


@pytest.mark.parametrize("name", OPTIONS)
def test_every_output_names_the_estimates_that_it_shows(name, tmp_path):
    fit = engine.fit(study(), **OPTIONS[name])
    evidence = engine.assess(fit)
    engine.export(fit, tmp_path / "report.docx", evidence)
    engine.save_figure(fit, tmp_path / "map.svg", figure="map", evidence=evidence)
    outputs = {
        "repr": repr(fit),
        "notebook": fit._repr_html_(),
        "terminal": as_text(StrataFindings(fit, evidence).summary()),
        "screen": fit.figures(evidence=evidence)["map"].to_json(),
        "Word": word_text((tmp_path / "report.docx").read_bytes()),
    }
    for medium, text in outputs.items():
        assert f"{name} estimates".casefold() in text.casefold(), medium
        assert not JOINT.search(text), medium
    assert f"{name}, by".casefold() in svg_text((tmp_path / "map.svg").read_bytes()).casefold()


def test_the_penalised_and_the_refitted_map_say_which_they_are():
    fit = engine.fit(study())
    tiles = []
    for refit, name, other in ((False, "penalised", "refitted"), (True, "refitted", "penalised")):
        figure = delta_figure(JointEstimates.of(fit, refit))
        text = f"{figure.title} {figure.key} {screen.draw(figure.plot).to_json()}".casefold()
        assert name in text
        assert other not in text
        tiles.append([tile.effect for tile in figure.plot.rows[0].tiles])
    assert tiles[0] != tiles[1]


def test_the_label_counts_the_differences_of_the_given_terms():
    fit = engine.fit(study())
    by_term = fit.selected.sum(axis=1).tolist()
    assert by_term[0] > 1
    assert selection_label(fit, [0]) == f"M1 selects {by_term[0]} differences"
    assert selection_label(fit, [0, 1]) == f"M1 selects {sum(by_term)} differences"
    assert selection_label(fit, []) == "M1 selects no difference"
    pooled = engine.fit(study(), "pooled")
    assert selection_label(pooled, [0, 1]) == "Pooled lasso allows no difference"
    assert selection_label(engine.stepwise(study()), [0]).startswith(
        "Stepwise interactions select "
    )

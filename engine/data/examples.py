"""The example data sets, each with an analysis worth opening."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from engine.data import example_names

# A wheel keeps the app and its data in a folder beside the engine; a checkout, in its root.
_ROOT = Path(__file__).parents[2]
APP_FOLDER = _ROOT / "stratalens_app" if (_ROOT / "stratalens_app").is_dir() else _ROOT
FOLDER = APP_FOLDER / "demo_data"


@dataclass(frozen=True)
class Example:
    """A file of `demo_data`, and an analysis of it.

    Attributes:
        file: The file's name.
        title: What the app's list of examples calls it.
        question: What the analysis asks.
        source: Who is in the data, and where they come from.
        roles: The arguments of `prepare`, with every covariate tested.
        focus: The covariate that the question is about, if it is about one.
        further: Other arguments that the question needs.
        names: What its columns and values are called in the app, as `export` takes them.
    """

    file: str
    title: str
    question: str
    source: str
    roles: dict[str, Any]
    focus: str | None = None
    further: dict[str, Any] = field(default_factory=dict)
    names: example_names.Names = field(default_factory=dict)

    @property
    def asked(self) -> dict[str, Any]:
        """The roles that answer the question."""
        adjusters = [name for name in self.roles["covariates"] if name != self.focus]
        return self.roles | {"focus": self.focus, "covariates": adjusters} | self.further

    @property
    def path(self) -> Path:
        """Where the file is."""
        return FOLDER / self.file


EXAMPLES = {
    "road_crashes": Example(
        file="road_crashes.csv",
        names=example_names.ROAD_CRASHES,
        title="Seat belts and crash severity",
        question="Does a seat belt protect as well in a hard crash as in a mild one?",
        source="26,217 car occupants (NHTSA)",
        roles={
            "family": "logistic",
            "outcome": "died",
            "stratum": "speed_change",
            "covariates": ["seat_belt", "airbag", "frontal_impact", "age", "sex"],
        },
        focus="seat_belt",
        further={"ordered": True},
    ),
    "blood_pressure": Example(
        file="blood_pressure.csv",
        names=example_names.BLOOD_PRESSURE,
        title="Blood pressure across ages",
        question=(
            "Do sex, weight and other risk factors bear on systolic pressure alike at every age?"
        ),
        source="4,996 adults (NHANES)",
        roles={
            "family": "linear",
            "outcome": "systolic_bp",
            "stratum": "age_group",
            "covariates": [
                "sex",
                "bmi",
                "total_cholesterol",
                "diabetes",
                "smoking",
                "leisure_exercise",
            ],
        },
        further={"ordered": True},
    ),
    "health_insurance": Example(
        file="health_insurance.csv",
        names=example_names.HEALTH_INSURANCE,
        title="Free care and admissions",
        question="Does free care raise hospital admissions alike at six sites?",
        source="5,912 people (RAND Health Insurance Experiment)",
        roles={
            "family": "poisson",
            "outcome": "hospital_admissions",
            "exposure": "person_years",
            "stratum": "site",
            "covariates": ["free_care", "age", "sex", "chronic_disease_index", "self_rated_health"],
        },
        focus="free_care",
        # Families were randomised whole, and only their income marks them.
        further={"cluster": "family_income", "randomised": True},
    ),
    "smokers_survival": Example(
        file="smokers_survival.csv",
        names=example_names.SMOKERS_SURVIVAL,
        title="Survival of smokers",
        question="Do the same things shorten life in younger and older smokers?",
        source="1,629 smokers (NHEFS)",
        roles={
            "family": "cox",
            "outcome": "died",
            "time": "follow_up_months",
            "stratum": "age_group",
            "covariates": [
                "age",
                "sex",
                "cigarettes_per_day",
                "bmi",
                "systolic_bp",
                "quit_smoking",
            ],
        },
        further={"ordered": True},
    ),
    "crash_injuries": Example(
        file="road_crashes.csv",
        names=example_names.ROAD_CRASHES,
        title="Three grades of injury",
        question="Does a seat belt prevent minor and severe injury alike in all crashes?",
        source="26,217 car occupants (NHTSA)",
        roles={
            "family": "multinomial",
            "outcome": "injury",
            "references": {"injury": "uninjured"},
            "stratum": "speed_change",
            "covariates": ["seat_belt", "airbag", "frontal_impact", "age", "sex"],
        },
        focus="seat_belt",
        further={"ordered": True},
    ),
    "crash_pairs": Example(
        file="crash_pairs.csv",
        names=example_names.CRASH_PAIRS,
        title="Two people in one car",
        question="Within one vehicle, who is hurt, and does that depend on the type of crash?",
        source="1,477 matched pairs (NHTSA)",
        roles={
            "family": "conditional_logistic",
            "outcome": "severe_injury",
            "matched_set": "vehicle_id",
            "stratum": "crash_type",
            "covariates": ["seat_belt", "airbag", "age", "sex", "seat"],
        },
    ),
    "streptomycin_trial": Example(
        file="streptomycin_trial.csv",
        names=example_names.STREPTOMYCIN_TRIAL,
        title="A trial with an ordered outcome",
        question="Does streptomycin improve tuberculosis alike in women and men?",
        source="107 patients, reconstructed from the 1948 trial report",
        roles={
            "family": "ordinal",
            "outcome": "xray_6_months",
            "stratum": "sex",
            "covariates": ["treatment"],
        },
        focus="treatment",
        further={"randomised": True},
    ),
    "pancreatitis_trial": Example(
        file="pancreatitis_trial.csv",
        names=example_names.PANCREATITIS_TRIAL,
        title="A trial at four sites",
        question="Does indomethacin prevent pancreatitis equally well at each site?",
        source="602 patients (Elmunzer and colleagues)",
        roles={
            "family": "logistic",
            "outcome": "pancreatitis",
            "stratum": "site",
            "covariates": ["treatment", "age", "sex", "risk_score"],
        },
        focus="treatment",
        further={"randomised": True},
    ),
}
SUBGROUP_EXAMPLE = Example(
    file="pancreatitis_trial.csv",
    names=example_names.PANCREATITIS_TRIAL,
    title="The same trial, in subgroups",
    question="For whom does indomethacin prevent pancreatitis better or worse?",
    source="602 patients, 10 factors",
    roles={"family": "logistic", "outcome": "pancreatitis", "covariates": []},
    focus="treatment",
    further={
        "randomised": True,
        "by": [
            "age",
            "sex",
            "risk_score",
            "oddi_dysfunction",
            "previous_post_ercp_pancreatitis",
            "recurrent_pancreatitis",
            "difficult_cannulation",
            "pancreatic_stent",
            "trainee_involved",
            "site",
        ],
    },
)

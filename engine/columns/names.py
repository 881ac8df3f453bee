"""What a column's name or label hints at.

A hint never changes a model by itself. Most patterns are matched against the whole name in small
letters and without punctuation, so that "Patient ID" and "patient_id" are both "patientid".
"""

import re

BASELINE_RISK = "baseline risk"  # stands for a column wherever subgroups name their factors

# The whole name must be about time, so that "follow_up_weight" stays a covariate.
_FOLLOW_UP = (
    r"time|t?stop(time)?|(time|days|weeks|months|years|duration|length)?(of|to|at)?"
    r"(followup|fu|survival|surv|os|pfs|dfs|event|death|risk(?<=atrisk)|person)"
    r"(time)?(in)?(days|weeks|months|years)?"
)
_PATIENT = (
    r"id|pid|mrn|u?subjid|recordid|(patient|pat|pt|subject|participant|person)(id|no|nr|number)?"
)
# These may be follow-up times too, which is reason enough to ask.
_DURATION = r".*time|(?!age).*(days|weeks|months|years)|duration|t|aval|tiempo|temps|zeit"
_ALIVE = r"(is|still)?(alive|survived|survivor|eventfree)(at.*)?"
_CENSORING = r"(?<!un)(?<!not)(?<!non)(cens[ou]r|zensi|cnsr)"
# Never a bare "weight", which is the body's.
_ROLES = {
    "weights": r"(sampl(e|ing)|survey|design|propensity|ps|ipt?w?|overlap|[ps])(weights?|wg?t)"
    r"|s?ipt?w|wt(mec|int)\d+yr|weights",
    "frequency": r"n|counts?|freq(uency)?|(n|no|number)?(of)?(patients|people|persons|subjects)",
    "start": r"t?start(time|day)?|(age|time)?(at)?entry(age|time)?",
}
_PERSON = (
    r"((patient|pat|pt|subject|participant|person|first|last|sur|fore|full|given|family|maiden|vor"
    r"|nach)s?)?names?|(patient)?initials|nom|prenom|nombre|(home|street|email)?address|e?mail"
    r"|(tele)?phone(no|number)?|(nhs|ssn|hospital|record|case|chart)(no|nr|number)|ssn|dob"
    r"|(dateof)?birth(date|day)?|.*(comments?|remarks?|freetext)|(clinical|nursing|doctors?)?notes?"
)
_BIRTH = r"birth|brthdt|(?<![a-z])(d.?o.?b|born)(?![a-z])|geburt|naissance|nacimiento"
# A row under a header gives labels too, and often holds units or says how values are written.
_MEASURE = (
    r"%|°[cf]|(year|yr|month|week|day|hour|minute|min|point|beat)s?|bpm|mm ?hg|kpa|i?u|meq"
    r"|[kcdmµμunp]?(g|l|m|mol|s)[2²]?|h|ph|kcal|lbs?|[x×]?10\S+"
)
# "m/f" is no unit, though it looks like metres per something.
_UNIT = rf"(?!m ?/ ?[fw])(?:in )?((?:{_MEASURE})(?: ?/ ?[\w.²^]+)*)"
_NO_NAME = (
    r"[\W\d_]*"  # no letter at all
    r"|\(.*\)|\[.*\]"  # an aside
    r"|\S+/\S+"  # a unit, or two choices
    r"|\w+ ?[=:].*[,;].*=.*"  # a legend of codes
    r"|[dmy./ -]+"  # how dates are written
    r"|n/?a|text|number|date"
)


def _spells(name: object, pattern: str) -> bool:
    """Whether the name's letters and digits match the pattern as a whole."""
    return bool(re.fullmatch(pattern, re.sub(r"[\W_]", "", str(name).lower())))


def names_follow_up(name: object) -> bool:
    """Whether the name is usual for a time to an event, such as "os_months"."""
    return _spells(name, _FOLLOW_UP)


def names_role(name: object) -> str | None:
    """The role "weights", "frequency" or "start" if the name is usual for one, and else None."""
    for role, pattern in _ROLES.items():
        if _spells(name, pattern):
            return role
    return None


def names_patient(name: object) -> bool:
    """Whether the name is usual for a patient's identifier, such as "subject_no"."""
    return _spells(name, _PATIENT)


def names_person(name: object) -> bool:
    """Whether the column would identify a patient, or hold free text about one."""
    return names_patient(name) or _spells(name, _PERSON)


def names_identifier(name: object) -> bool:
    """Whether the name is usual for an identifier of a patient or anything else, as "site_id"."""
    return names_patient(name) or bool(re.search(r"(?i)[\W_]id$", str(name)))


def names_birth(name: object) -> bool:
    """Whether any part of the name speaks of a birth, as "dob" does."""
    return bool(re.search(_BIRTH, str(name).lower()))


def names_duration(name: object) -> bool:
    """Whether the name is that of some length of time, which may or may not be the follow-up."""
    return _spells(name, _DURATION)


def names_scale(name: object) -> bool:
    """Whether the name is usual for an ordered scale, as "mRS_90" and "tox_grade" are."""
    pattern = r"(?<![a-z])(mrs|gose?|ecog|nyha)(?![a-z])|rankin|likert|score|scale|grade|rating"
    return bool(re.search(pattern, str(name).lower()))


def names_no_event(name: object) -> bool:
    """Whether a yes here may mean that nothing happened, as in "alive" or "os_censored"."""
    words = words_of(name)
    if "alive" in words and words.isdisjoint({"dead", "died", "not"}):
        return True
    return _spells(name, _ALIVE) or _spells(name, f".*{_CENSORING}.*")


def names_cdisc_censoring(name: object) -> bool:
    """Whether this is CDISC's CNSR, in which 0 is the event and any other number is censoring."""
    return "cnsr" in words_of(name) or _spells(name, r"(os|pfs|dfs|efs|rfs|ttp)cnsr")


def hints_at_censoring(name: object) -> bool:
    """Whether the name has "cens", which marks events in some tables and censoring in others."""
    return any(re.fullmatch(r"cen|cens(?!us|or|ur).*", word) for word in words_of(name))


def words_of(name: object) -> set[str]:
    """The words of a name in small letters, whether it is "os_censored" or "isCensored"."""
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", str(name))}


def unit_in(label: str) -> str:
    """The unit if a column's label is nothing else, as "(kg/m2)" is. Otherwise it is empty."""
    unit = re.fullmatch(_UNIT, label.strip("()[]"), re.IGNORECASE)
    return unit[1] if unit else ""


def is_a_name(label: str) -> bool:
    """Whether a label can stand for its column's name, unlike "dd/mm/yyyy" or "1=yes, 2=no"."""
    return not re.fullmatch(_NO_NAME, label, re.IGNORECASE)


def time_unit_in(name: object) -> str:
    """The unit that a column's name gives, as "os_months" gives "months". Otherwise it is empty."""
    units = words_of(name) & {"hours", "days", "weeks", "months", "years"}
    return units.pop() if len(units) == 1 else ""

"""What a column's name hints at about how the patients were sampled, numbered and seen.

As in `names`, a hint never changes a model by itself.
"""

import re
import unicodedata

_CODE = r"(id|no|nr|num|number|code|name)?"
_CENTRE = (
    r"(id|study|trial)?(cent(er|re|ro|rum)|zentrum|site|sitio|clinic[ao]?|clinique|klini(k|ek)"
    r"|hosp(ital)?|hopital|ospedale|krankenhaus|ziekenhuis|inst(itution)?|practice|praxis|facility)"
    + _CODE
)
_OCCASION = (
    r".*(visit|period|wave|round|phase|session|occasion|cycle|time|day|week|month|year|date).*"
)
_TRAIT = (
    r"(baseline)?(age|alter|edad|eta|idade|leeftijd)(years|yrs|atbaseline|atentry)?|sex[eo]?|sesso"
    r"|gender|geschlecht|geslacht|dob|(dateof|yearof)?birth(date|year)?"
)
# These four are matched against a name's words, with a space between them.
_BASELINE = r"base(line)?|bl|pre|prior|previous|history|initial|entry|admission|screening"
_LATER = (
    r"post\w*|after|follow ?up|fu|final|last|end\w*|exit|discharge\w*|los|stay|change|delta|gain"
    r"|loss|outcomes?|respon\w+|remission|recover\w*|recur\w*|relapse\w*|progress\w*|readmi\w+"
    r"|complications?|adverse|s?aes?|side effects?|toxicity|adheren\w+|complian\w+|rescue|status"
    r"|events?|dead|deaths?|died|mortality|alive|surviv\w+|cens\w*"
    r"|(day|week|wk|month|year|visit) [1-9]\d*|[1-9]\d* (d|w|m|mo|y|days?|weeks?|months?|years?)"
)
_LIKE_UNITS = (
    r"(cent(er|re)|site|clinic|hospital|institution|practice|ward|unit|icu|trial|author|cohort"
    r"|rater|reader|observer|assessor|examiner|surgeon|doctor|physician|gp|therapist|provider"
    r"|operator|lab|school|village|town|district|province|region|state|nation|cluster)s?"
    r"|(stud|countr|count|cit|communit|facilit|laborator)(y|ies)|studyid|pays|land|pais"
)
_FIXED_GROUPS = (
    r"age\w*|sex|gender|race|ethnic\w*|religion|marital|educ\w*|income|occupation|smok\w+|bmi"
    r"|stage|grade|class|score|severity|risk|dose|arm|treatment|\w*types?|kind|category|size|volume"
    r"|level|status|bands?|\w+iles?|diagnosis|disease|histology|cause|tumou?r|cancer|infection"
    r"|anatomic\w*|body|injury|fracture|season|year|month|week|day|visit|period|wave|phase"
)
_SAMPLING_UNIT = r".*psu" + _CODE + r"|psu.*|(primary)?samplingunit|upm|upa|varunit|secu|v021"
_DESIGN_STRATA = (
    r".*(strat(um|a|e|o)?|schicht)" + _CODE + r"|sdmvstra|ststr|v(ar|est)?str|stratum.*|v02[23]"
)


def _spells(name: object, pattern: str) -> bool:
    """Whether the name's letters and digits, without their accents, match the whole pattern."""
    letters = unicodedata.normalize("NFKD", str(name).lower())
    return bool(re.fullmatch(pattern, re.sub(r"[\W_]", "", letters)))


def names_centre(name: object) -> bool:
    """Whether the name is usual for the place where patients were recruited, as "site_id" is."""
    return _spells(name, _CENTRE)


def names_like_units(name: object) -> bool:
    """Whether the name is usual for units of which there could be more, as "trial" and "rater"."""
    return names_centre(name) or _has_words(name, _LIKE_UNITS)


def names_fixed_groups(name: object) -> bool:
    """Whether the name is usual for groups that are all there are, as "race" and "tumour_site"."""
    return names_trait(name) or _has_words(name, _FIXED_GROUPS)


def names_occasion(name: object) -> bool:
    """Whether the name speaks of when a patient was seen, as "visit" and "period" do."""
    return _spells(name, _OCCASION)


def names_trait(name: object) -> bool:
    """Whether the name is that of a patient's age, sex or birth, which tell two patients apart."""
    return _spells(name, _TRAIT)


def names_sampling_unit(name: object) -> bool:
    """Whether the name is usual for a survey's primary sampling unit, as "SDMVPSU" is."""
    return _spells(name, _SAMPLING_UNIT)


def names_design_strata(name: object) -> bool:
    """Whether the name is usual for a survey's design strata, as "SDMVSTRA" is."""
    return _spells(name, _DESIGN_STRATA)


def names_baseline(name: object) -> bool:
    """Whether the name is that of something known before any treatment, as "baseline_sbp" is."""
    return names_trait(name) or _has_words(name, _BASELINE)


def names_later_finding(name: object) -> bool:
    """Whether the name speaks of what came after a treatment, as "sbp_week12" and "relapse" do."""
    return _has_words(name, _LATER)


def _has_words(name: object, pattern: str) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", str(name))
    return bool(re.search(rf"\b({pattern})\b", " ".join(words).lower()))

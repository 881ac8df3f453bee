"""The names of the months in the main European languages, with their abbreviations."""

from collections import defaultdict

LETTER = "[a-zà-žа-я]"  # of those names, as a pattern

_ENGLISH = "january february march april may june july august september october november december"
_NAMES = (
    _ENGLISH,
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januar februar marts april maj juni juli august september oktober november desember",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada "
    "grudnia",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
)
_IRREGULAR = {"jän": 1, "jänner": 1, "mrz": 3, "maerz": 3, "mrt": 3, "setiembre": 9}
_SHORTEST = 3

ENGLISH_STEMS = [name[:_SHORTEST] for name in _ENGLISH.split()]


def _months_by_spelling() -> dict[str, int]:
    """Every start of a name that can mean only one month: "juil", but not "jui"."""
    months: dict[str, set[int]] = defaultdict(set)
    for names in _NAMES:
        for month, name in enumerate(names.split(), 1):
            for length in range(_SHORTEST, len(name) + 1):
                months[name[:length]].add(month)
    unique = {spelling: min(meant) for spelling, meant in months.items() if len(meant) == 1}
    return unique | _IRREGULAR


MONTHS = _months_by_spelling()

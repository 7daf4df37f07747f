"""The words that serolib knows. A name only makes a column a candidate: its values must fit too.

Patterns are in lower case and without accents. This module imports nothing that is slow to load.
"""

import re
from functools import lru_cache

from serolib_cli.files.cells import keyword, text, unaccented

_POS = (
    "(pos|positi(ve?|f|vo|va|vi|ef|eve|ivne)|positiivi(nen|set)|pozit[iy]v\\w*|pozitif|dodatni\\w*)"
)
_NEG = "(neg|negati(ve?|f|vo|va|vi|ef|eve|ivne|vni)|negatiivi(nen|set)|ujemn\\w*)"
POSITIVE = f"(sero-?)?({_POS}|reactive)|reagente|reactivo|положительн\\w*|阳性|陽性"
NEGATIVE = (
    f"(sero-?)?{_NEG}|(non|nao|no)[- ]?(sero)?rea(ctive|gente|ctivo)|отрицательн\\w*|阴性|陰性"
)
INDETERMINATE = (
    r"indetermin\w+|equivoc\w+|borderline|inconclusiv\w|doubtful|gr[ae]y ?zone|invalid|ind|indet"
    r"|equiv|grenzwertig|fraglich|douteux|dudoso|dubbio|duvidoso"
)
MISSING = r"|#?n/?a|nan|null|missing|unknown|not (done|tested)|pending"
WORDS = {
    "positive": (
        rf"(strong(ly)? )?({POSITIVE})|p|detected|yes|y|true|1|\+"
        "|ja|oui|si|sim|wahr|vrai|verdadero"
    ),
    "negative": (
        f"(strong(ly)? )?({NEGATIVE})|n|not detected|no|false|0"
        "|nein|nee|nej|non|nao|falsch|faux|falso"
    ),
    "indeterminate": rf"{INDETERMINATE}|\+/-|±",
    "missing": MISSING,
}
"""Each meaning that a person's result can have, and the words for it."""
CHOICES = ("drop", "negative", "positive")
"""What can be done with indeterminate results."""
UNITS = ("percent", "proportion")
TOTAL = (
    "((sub|grand )?(total(s|e|es)?|sum)|summe|(ins)?gesamt|totaal|totalt|yhteensä|razem|ogółem"
    "|celkem|toplam|итого|всего|合计|合計)[:.]?"
)
PERHAPS_TOTAL = (
    r"(all|overall|both|combined|pooled|ensemble|(sub)?totaa?le?)\b.*|.* (total|(ins)?gesamt)"
    r"|(alle|tou(te)?s|tod[oa]s|amb[oa]s|tutt[ie]|beide)( .*(se[xs]|geschlecht|[aâ]ge|dad)\w*)?"
)

_UNIT = "(people|persons|participants|samples|tests)"
_BEFORE = f"(total)?(n|no|nb|num|number|count)?(of)?{_UNIT}?"
_AFTER = f"s?{_UNIT}?(n|count|total)?"
_TESTED = (
    "tested|teste|getestet|getest|untersucht|testad[oa]|testati|analizad[oa]|examinad[oa]|examined"
    "|sampled|samplesize|denominator|muestread[oa]|analy[sz]ed|screened|onderzocht|esaminati"
)
# Each role's usual names, and then weak ones that count only when nothing fits better.
_NAMES = {
    "result": (
        "(test|igg|antibody|serology|elisa)?(result(at|ado|aat)?|ergebnis|risultato|esito|wynik)"
        "|serostatus",
        "status|outcome",
    ),
    "positive": (f"(tested|test|igg)?({POSITIVE})", "x|k|cases"),
    "tested": (_TESTED, _BEFORE),
    "negative": (f"(tested|test|igg)?({NEGATIVE})", ""),
    "indeterminate": (INDETERMINATE, ""),
    "weight": (
        r"(stratum|census)?(pop|population|(pop|population)?(weight|share))"
        r"(size|proportion|prop|fraction|percent|\d{4})?",
        "wt?",
    ),
    "frequency": ("freq|frequency", "count|n|total"),
    "truth": (
        "(ground)?truth|(true|known|reference|expected|actual)(status|state|result|class)?"
        "|(gold|reference)standard",
        "status|ref|gold|pcr|pcr(result|status)|disease|infected",
    ),
    "true_positives": (f"true{_POS}|tp", ""),
    "false_negatives": (f"false{_NEG}|fn", ""),
    "known_positives": (f"known{_POS}(s?tested)?", ""),
    "false_positives": (f"false{_POS}|fp", ""),
    "true_negatives": (f"true{_NEG}|tn", ""),
    "known_negatives": (f"known{_NEG}(s?tested)?", ""),
}
NAMED = tuple(role for role in _NAMES if role != "truth")
COUNTS = ("positive", "tested", "negative", "indeterminate")
DESIGN = ("weight", "cluster", "stratum")
VALIDATION = tuple(role for role in _NAMES if "_" in role)
RATES = {
    "prevalence": ("prevalence", "lower", "upper"),
    "sensitivity": ("sensitivity", "sensitivity_lower", "sensitivity_upper"),
    "specificity": ("specificity", "specificity_lower", "specificity_upper"),
}
"""The roles of each published rate and of its limits."""
ROLES = (*NAMED, "label", "cluster", "stratum", *(role for r in RATES.values() for role in r))
PANEL_ROLES = {
    "truth": "truth",
    **{f"validation_{role}": role for role in ("result", "frequency", *COUNTS, *VALIDATION)},
}
"""What the user calls each role in a validation file."""
ALL_ROLES = (*ROLES, *PANEL_ROLES, "population")
LABELS = (
    *("label", "name", "survey", "study", "stratum", "site", "location", "group", "city"),
    *("district", "county", "province", "region", "state", "country", "agegroup", "age", "sex"),
    *("gender", "round", "wave", "week", "month", "year", "date"),
)

# Words that say what a column is about, wherever they stand in its name.
SEX = "sex[eo]?|sesso|gender|genero|geschlecht|geslacht"
_SEX = (
    rf"{SEX}|(fe)?males?|(wo)?men|hombres?|mujer(es)?"
    r"|hommes?|femmes?|manner|frauen|(mann|weib)lich|(mascul|fem[ei]n)ino|mannen|vrouwen"
)
_TIME = (
    r"date|datum|fecha|data|day|week|woche|semaine|semana|month|monat|mois|mes|years?|jahr|annee|ano"
    r"|anno|time|round|runde|ronda|wave|welle|cycle|visit|dob|period"
)
_HINTS = {
    "positive": f"({POSITIVE})[sn]?",
    "negative": f"({NEGATIVE})[sn]?",
    "tested": f"({_TESTED})[se]?",
    "indeterminate": f"({INDETERMINATE})s?",
    "sample": (
        f"samples?|tot|total|n|{_UNIT}|muestras|amostras|campioni|proben|monsters|echantillons"
        "|effectifs?"
    ),
    "frequency": "counts?|number|cases|casos|anzahl|falle|nombre|effectifs?|aantal|cantidad",
    "not a count": "not|non|nicht|true|false|known|weighted|expected|per|date|days",
    "rate": r"(sero)?pr[ae]+v(al\w+)?|percent\w*|pct|prozent|rate|prop\w*|positivity|estimate",
    "prevalence": r"(sero)?pr[ae]+v(al\w+)?|(sero)?positivity",
    "crude prevalence": r"(crude|apparent)?(sero)?prevalence(pct|percent|\d\d|ci)*",
    "share": "shares?",
    "disjoint": rf"(study)?site|{SEX}|age(group|band|class|years)?",
    "average": "aver|average|avg|mean",
    "percent": r"percent\w*|pct|prozent",
    "sensitivity": r"sensi[tb]i\w+|sens",
    "specificity": r"e?spe[cz]ifi[cz]i\w+|spec",
    "lower": r"lo|low|lower|lcl|lci|ll|lb|inf|inferi\w+|unter\w*",
    "upper": r"hi|high|up|upper|ucl|uci|ul|ub|sup|superi\w+|ober\w*",
    "interval": r"ci|ic|ki|\w*interval\w*",
    "confidence": "(ci|conf|confidence|interval)?level|conf(idence)?",
    "assay": (
        r"\w*ig[gma]|\w*pcr|elisa|clia|cmia|eia|ifat?|lfi?a|rdt|prnt|vnt|rbt|sero(?!prev)\w*"
        r"|anti(bod\w+|gen\w*|[ck]orp\w+|cuerpos?|h[a-z]{2}|[sn]|rbd|spike)?"
        r"|spike|rbd|nucleocapsid|ab|h[a-z]v|hbsag|roche|abbott|euroimmun|wantai|diasorin|result\w*"
    ),
    "which assay": (
        r"(type(of|de)?)?(assay|test|antigen|isotype|analyte|method[eo]?|metodo|procedure|kit"
        r"|target|agent|pathogen|virus|marker|platform|prueba|ensayo|verfahren|cutoff"
        r"|threshold|sero(var|type|group)|strain|erreger)(type?|name|used|art)?"
    ),
    "control": r"[ck]ontrol+e?s?|calibrator",
    "pool": r"pool(id|size)?",
    "measurement": (
        r"od|optical|absorbance|extinktion|tit(er|re|ulo|olo)s?|index|ratio|mfi|sco|coi|conc\w*"
        r"|ct|cq|signal|value|valor|valeur|\w*wert|bau|ml"
    ),
    "weight": (
        r"\w*(weight|gewicht|wgt|wght)\w*|wt\w*|\w{1,6}wt|[ps]?w|ipw|pesos?|poids|pond\w*|vi?[ae]kt"
        r"|waga|paino|fa[ck]tor|fexp|expansi\w+|hochrechnung\w*|h?v005|weeg\w*|coef\w*|rak(e|ed|ing)"
    ),
    "population": (
        r"pop\w*|pobla\w+|bevol\w+|befolk\w+|\w*einwohner\w*|inwoners|\w*habitant\w*|abitanti|census"
        r"|residents|share"
    ),
    "cluster": (
        r"clust\w*|\w*psu|upm|ea|hh|hhid|house(hold)?|family|herd|farm|flock|village|school|grappe"
        r"|menage|foyer|troupeau|elevage|ferme|ecole|conglomerado|hogar|vivienda|domicilio|familia"
        r"|rebano|rebanho|granja|escuela|escola|aldea|haushalt\w*|herde|betrieb\w*|schule|dorf"
        r"|bedrijf|allevamento|setor|h?v0[02]1"
    ),
    "stratum": r"strat(um|a|e|o)|estrato|schicht|sdmvstra",
    "id": (
        r"(participant|person|patient|subject|sample|specimen|study|record|animal|donor|respondent)?"
        r"(id|identifi\w+)|(participant|person|patient|subject|respondent)[eo]?(no|number|code)?"
        r"|pid|seqn|mrn"
    ),
    "remark": r"notes?|comment\w*|remarks?|memo|bemerkung\w*|observaci\w+|remarques?",
    "attribute": "type|kind|status|owner|contact",
    "bodily": r"kg|lbs?|body\w*|birth\w*|korper\w*",
    "area": (
        "site|location|city|district|county|province|region|state|country|municipality|area|town"
        "|village|community|zip(code)?|post(al)?code"
    ),
    "cumulative": r"cum|a?[ck]umul\w*",
    "place": "|".join(LABELS),
    "sex": _SEX,
    "time": _TIME,
    "trait": (
        rf"{_SEX}|{_TIME}|age|aged|\w*ageyr|alter\w*|edad|idade|eta|leeftijd|wiek|alder|birth\w*"
        r"|body\w*|korper\w*|kg|lbs?|cm|height|taille|talla|bmi|temp\w*|income|educ\w*|race|ethn\w+"
        r"|occupation|species|breed|lat\w*|lon\w*|zip\w*|post\w*code|plz|vacc\w+|vacun\w+|geimpft"
        r"|smok\w+|pregnan\w+|s[iy]mp?tom\w*|fever|consent\w*|urban|rural|size|notes?|comments?"
    ),
}

_CAMEL = re.compile("(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")  # inside ageGroup and CILow


@lru_cache(4096, typed=True)
def squashed(name: object) -> str:
    """Reduce a column's name to lower-case letters and digits; a % or a last + is spelt out."""
    spelt = re.sub(r"(?<=[a-z]) ?\+$", "pos", unaccented(name)).replace("%", "percent")
    return re.sub(r"[\W_]", "", spelt)


def is_usual(name: object, role: str) -> bool:
    """Say whether this is a usual name for a role."""
    return bool(re.fullmatch(f"{_BEFORE}({_NAMES[role][0]}){_AFTER}", squashed(name)))


def is_weak(name: object, role: str) -> bool:
    """Say whether this name, such as x or status, is sometimes used for a role."""
    return bool(squashed(name) and re.fullmatch(_NAMES[role][1], squashed(name)))


def mentions(name: object, *topics: str) -> bool:
    """Say whether any word in a name belongs to one of the topics."""
    return any(re.fullmatch(_HINTS[topic], word) for topic in topics for word in _words(text(name)))


def is_called(name: object, topic: str) -> bool:
    """Say whether the whole of a name belongs to a topic."""
    return bool(re.fullmatch(_HINTS[topic], squashed(name)))


@lru_cache(4096)
def _words(name: str) -> frozenset[str]:
    spaced = f"{name} {_CAMEL.sub(' ', name)}".replace("%", " percent ")
    return frozenset([squashed(name), *re.findall(r"[^\W\d_]+", unaccented(spaced))])


@lru_cache(4096, typed=True)
def meaning(cell: object) -> str | None:
    """Return what a result means, if it is a word that serolib knows."""
    word = unaccented(cell).rstrip(".")
    return next((name for name, pattern in WORDS.items() if re.fullmatch(pattern, word)), None)


@lru_cache(4096, typed=True)
def is_missing(cell: object) -> bool:
    """Say whether a cell is blank, or says that it has no value."""
    return bool(re.fullmatch(MISSING, keyword(cell).rstrip(".")))


def has_no_value(cell: object) -> bool:
    """Say whether a variable, such as age, is missing. Here a dash cannot mean negative."""
    return is_missing(cell) or text(cell) in ("-", "\N{EN DASH}", "?")


def is_verdict(cell: object) -> bool:
    """Say whether a cell says positive or negative, which unlike yes or 1 only a test does."""
    return bool(re.fullmatch(rf"{POSITIVE}|{NEGATIVE}|(not )?detected|\+", unaccented(cell)))

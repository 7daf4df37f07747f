"""What the reader would otherwise ignore: it warns of each kind, and not of clean files."""

import random
import re

import numpy as np
import pandas as pd
import pytest

SIMPLE = "Treated as a simple random sample"
SIZE = 600


@pytest.fixture
def warnings(read):
    """The notes that the first survey's results will carry, but for the usual one."""

    def warnings(*args, **options):
        survey = next(iter(read(*args, **options).surveys.values()))
        return [note for note in survey.notes if not note.startswith(SIMPLE)]

    return warnings


def people(seed=0, chance=0.2, **columns):
    result = np.random.default_rng(seed).random(SIZE) < chance
    return pd.DataFrame({"nr": range(1, SIZE + 1), **columns, "result": result.astype(int)})


RNG = np.random.default_rng(1)
GROUP = RNG.integers(0, 10, SIZE)
SPREAD = RNG.lognormal(0, 0.5, SIZE)


@pytest.mark.parametrize(
    ("name", "values", "flag"),
    [
        ("Gewicht", SPREAD, "weight"),
        ("WTMEC2YR", 30_000 * SPREAD, "weight"),
        ("Ménage", np.arange(SIZE) // 3, "cluster"),
        ("SDMVPSU", GROUP % 2 + 1, "cluster"),
        ("estrato", GROUP % 3, "stratum"),
        ("second", np.where(GROUP < 2, "positif", "négatif"), "result"),
        ("SARS2_IgM", GROUP // 8, "result"),
    ],
)
def test_a_column_that_could_change_the_answer(read, warnings, name, values, flag):
    frame = people(**{name: values})
    (warning,) = warnings(frame)
    assert f'columns={{"{flag}": "{name}"}}' in warning
    assert warning in read(frame).notes
    if flag != "result":
        assert not warnings(frame, columns={flag: ""})
        assert not warnings(frame, columns={flag: name})


@pytest.mark.parametrize(
    "values",
    [10 * 2**GROUP, 2000 * SPREAD, SPREAD / SPREAD.mean(), np.arange(SIZE) // 20, GROUP % 2],
    ids=["titres", "large", "average 1", "in runs", "yes or no"],
)
def test_the_look_of_values_is_no_warning(read, values):
    reading = read(people(chance=np.where(GROUP % 3, 0.05, 0.6), q9=values))
    assert not reading.warnings
    assert "'q9'. No sampling weights or clusters" in reading.notes[-1]


@pytest.mark.parametrize(
    ("name", "values"), [("Verfahren", ["A", "B"]), ("vizsgálat", ["anti-S IgG", "RT-PCR"])]
)
def test_mixed_assays(warnings, name, values):
    frame = people(**{name: values * (SIZE // 2)})
    assert f'where={{"{name}": "VALUE"}}' in warnings(frame)[0]
    assert not warnings(frame, where={name: values[0]})
    assert not warnings(frame, by=name)


@pytest.mark.parametrize("name", ["participant_id", "staff_id"])
def test_a_repeated_id_is_warned_of(warnings, name):
    frame = people(alkalom=[1, 2] * (SIZE // 2)).rename(columns={"nr": name})
    frame[name] = np.arange(SIZE) // 2
    (warning,) = warnings(frame)
    assert f"'{name}' repeats, with 300 ids in 600 rows" in warning
    assert not warnings(frame, by="alkalom")


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_line_list_raises_no_alarm(read, warnings, seed):
    rng = np.random.default_rng(seed)
    age = rng.integers(1, 90, SIZE)
    frame = people(
        seed,
        chance=age / 150,
        barcode=[f"S{i:05}" for i in rng.permutation(SIZE)],
        age=age,
        ikä=age,
        ikäryhmä=np.array(["0-29", "30-59", "60+"])[age // 30],
        sukupuoli=rng.choice(["N", "M"], SIZE),
        site=np.sort(rng.choice(["North", "South", "East", "West", "Port", "Hill"], SIZE)),
        drawn=pd.Timestamp("2021-03-01") + pd.to_timedelta(np.sort(age), "D"),
        vuosi=rng.choice([2020, 2021], SIZE),
        pituus=rng.normal(170, 9, SIZE).round(),
        weight_kg=rng.normal(70, 9, SIZE).round(1),
        household_size=rng.integers(1, 7, SIZE),
        diabetes=rng.choice(["yes", "no"], SIZE),
        postinumero=rng.choice(rng.integers(10_000, 99_999, 40), SIZE),
        risk_factor=rng.integers(0, 2, SIZE),
        farm_contact=rng.choice(["yes", "no"], SIZE),
        school_years=rng.integers(6, 18, SIZE),
        east=rng.uniform(30, 31, SIZE),
        hb=rng.normal(13, 1, SIZE).round(1),
    )
    frame["arvo"] = (frame["result"] + rng.random(SIZE) * 0.9).round(1)
    assert not warnings(frame)
    reading = read(frame)
    assert reading.surveys["all"].notes == (f"{SIMPLE}.",)
    assert all(f"'{name}'" in reading.notes[-1] for name in frame if name != "result")


def table(header, *rows):
    return "\n".join([f"round,{header}", *(f"1,{row}" for row in " ".join(rows).split())])


@pytest.mark.parametrize(
    ("content", "sign"),
    [
        (table("ort,pos,n,Einwohner", "A,6,200,90000 B,9,180,6000"), '"weight": "Einwohner"'),
        (table("troupeau,pos,n", "a,6,20 b,0,18"), '"cluster": "troupeau"'),
        (table("ort,igg_pos,igm_pos,n", "A,6,2,20 B,0,1,18"), '"positive": "igm_pos"'),
        (table("ort,test,pos,n", "A,one,9,120 B,two,5,110"), "'test' has 'one', 'two'"),
        (table("age,pos,n", "0-17,9,120 18-64,5,110 50+,3,70"), "'18-64', '50+' in 'age' overlap"),
        (table("âge,pos,n", "18à64ans,5,110 50ans-et-plus,3,70"), "in 'âge' overlap"),
        (table("cutoff,pos,n", "10,90,200 40,35,200"), "'cutoff' has '10', '40'"),
        (
            table("sexo,resultado,casos", "m,pos,10 m,neg,90 f,pos,5 f,neg,9"),
            '"frequency": "casos"',
        ),
        (table("id,result", "a,yes b, c,"), '"": "negative"'),
        (table("pool_size,result", "5,pos 10,neg"), "suggests pools"),
        (table("kind,result", "control,pos serum,neg"), "include controls"),
        (table("age,pos,n,pop", "y,1,9,50 m,NA,NA,NA o,2,8,70"), "Skipped row 3"),
    ],
)
def test_rows_of_counts_that_are_added(warnings, content, sign):
    assert any(sign in warning for warning in warnings(content, by="round"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            table("k1,k2,pos,n", "S,m,30,198 S,f,20,200 A,y,10,100 A,o,41,305"),
            "in 'k1', 'k2', hold",
        ),
        (table("grupo,pos,n", "h,30,200 m,20,200 joven,10,100 mayor,40,300"), "in 'grupo', hold"),
        (table("site,mål,pos,n", "A,S,9,120 A,N,5,120 B,S,7,95 B,N,2,95"), "'mål', hold"),
        (table("site,pos,n", "A,9,120 B,5,110 A,9,120"), "hold different people"),
        (table("year,age,pos,n,pop", "1,y,1,9,50 1,o,2,8,70 2,y,3,7,50 2,o,1,6,70"), "'age', hold"),
        (table("sex,age,pos,n", "m,,30,200 f,,20,178 ,y,10,100 ,o,40,300"), "'age', hold"),
        (table("region,pos,n", "UK,80,900 A,50,400 B,30,500 Eire,9,200"), "in 'region', hold"),
        (table("site,pos,n", "A,30,210 B,20,200 everywhere,49,405"), "row 4 is no total"),
        (table("site,pos,n", "A,30,210 B,20,200 ,9,90"), "row 4 is no total"),
        (table("age,pos,n", "0-9,1,9 10+,1,9 All,2,25"), "row 4 is no total (if wrong, use skip"),
        (
            table("site,pos,n", "A,1,9 B,2,10 All,3,19"),
            "row 4 is a total. If that is right, add skip",
        ),
        (table("site,pos,n,pop", "A,0,10,900 B,5,10,100"), "prevalence 5.0% (25.0% unweighted"),
        (table("site,cases,n", "A,3,20"), "'cases' holds the number positive"),
        (table("site,pos,n,valid", "A,3,20,18"), "'n' holds the number tested"),
        (table("pos,tested", "4(12),300"), "number positive before the brackets"),
        (table("prevalence,lower,upper", "7.2,5.1,9.9"), "0.1 means 0.1%"),
        (table("estimate", "7.2%(5.1-9.9)"), "'estimate' holds the rate"),
        (table("pos,tested", '1,"2,000"'), "'.' is the decimal mark"),
        (table("pos,neg", "1,0 0,1 " * 5), "each row is one person"),
        (table("id,antibiotics,od", "1,yes,0.3 2,no,1.6"), "'antibiotics' holds each person's"),
    ],
)
def test_a_guess_is_said_until_it_is_stated(read, content, words):
    reading = read(content, by="round")
    (warning,) = reading.warnings
    assert (warning.code, words in warning) == ("guessed", True)
    assert warning in reading.surveys["1"].notes
    assert not read(content, **reading.layout.keywords()).warnings


def test_the_guesses_in_all_of_a_studys_files_make_one_warning(read):
    options = {"known_negatives": None, "known_positives": None}
    files = {
        "validation": pd.DataFrame({"pcr": [1, 1, 0], "call": ["pos", "neg", "neg"]}),
        "population": pd.DataFrame({"sex": ["f", "m"], "v2": [52, 48]}),
    }
    content = "sex,status\nf,pos\nm,neg"
    reading = read(content, **options, **files)
    (warning,) = reading.warnings
    columns = {"result": "status", "validation_result": "call", "truth": "pcr", "population": "v2"}
    assert all(f'"{role}": "{name}"' in warning for role, name in columns.items())
    assert not read(content, **options, **reading.layout.keywords()).warnings


def test_a_stated_label_hides_no_other_warning(read):
    content = table("herd,pos,n", "a,6,20 b,0,18")
    assert codes(read(content, by="round", columns={"label": "herd"})) == ["unused-cluster"]


@pytest.mark.parametrize("name", ["len", "size", 0, "Antal", "n_by_site"])
@pytest.mark.parametrize("index", [False, True])
def test_a_grouped_line_list_is_noticed_whatever_its_count_is_called(read, name, index):
    frame = people(site=GROUP % 3, sex=SPREAD > 1).drop(columns="nr")
    grouped = frame.value_counts().reset_index(name=name).assign(share=lambda f: f[name] / SIZE)
    content = grouped.to_csv(index=index)
    assert f'"frequency": "{name}"' in read(content).warnings[0]
    survey = read(content, columns={"frequency": name}).surveys["all"]
    assert survey.sample == (frame["result"].sum(), SIZE)


def test_a_persons_weight_is_told_from_a_stratums_share(read):
    (warning,) = read(people(group_share=np.where(GROUP < 8, 0.8, 0.2))).warnings
    assert re.search("each one stands for.*share of the population.*population=", warning)


@pytest.mark.parametrize("name", ["village", "q7", "postcode"])
def test_clusters_within_larger_ones(warnings, name):
    home = np.arange(SIZE) // 3
    frame = people(hh=home, urban=home % 2, household_size=home % 5, **{name: home // 10})
    (warning,) = warnings(frame, columns={"cluster": "hh"})
    assert f'"cluster": "{name}"' in warning
    assert not warnings(frame, columns={"cluster": name})
    assert not warnings(frame, columns={"cluster": "hh", "stratum": name})


def test_blocks_of_the_same_people_are_refused(samples):
    content = table("mu,taso,pos,n", "S,m,30,200 S,f,20,200 A,y,10,100 A,o,40,300")
    with pytest.raises(ValueError, match=r'50/400.* twice.*where={"mu": "VALUE"}'):
        samples(content, by="round")
    assert samples(content, by="round", where={"mu": "S"}) == {"1": (50, 400)}
    assert samples(content, by="round", columns={"label": "mu"}) == {"1": (100, 800)}


def test_a_label_written_once_for_its_block(warnings):
    content = "year,age,pos,n\n2020,y,1,9\n,o,2,8\n2021,y,3,7\n,o,1,6"
    assert "means 'as above'" in warnings(content, where={"year": 2020})[0]


@pytest.mark.parametrize("quota", [True, False])
def test_clean_tables_of_counts_raise_no_alarm(warnings, quota):
    rng = np.random.default_rng(2)
    cells = pd.MultiIndex.from_product([[1, 2], ["f", "m"], ["0-17", "18-64", "65+"]])
    frame = cells.to_frame(index=False, name=["round", "sex", "age"]).assign(year=2020)
    for _ in range(10):
        frame["tested"] = 100 if quota else rng.integers(50, 400, len(frame))
        frame["positive"] = rng.binomial(frame["tested"], 0.1)
        frame["percent"] = 100 * frame["positive"] / frame["tested"]
        assert not warnings(frame, by="round")


def told(notes, verb):
    """The number of rows, or results, that notes with this verb account for."""
    found = (re.match(rf"(?:{verb}) (?:row |([\d,]+) (?:row|missing|indet))", n) for n in notes)
    return sum(int((match[1] or "1").replace(",", "")) for match in found if match)


@pytest.mark.parametrize("seed", range(40))
def test_every_row_is_counted_or_in_a_note(read, seed):
    rng = random.Random(seed)
    counts, grouped = seed % 2, rng.random() < 0.5
    header = "name,lab,group," + ("positive,tested" if counts else "result,")
    ends = ["3,1000"] * 3 + ["0,0", "NA,7", ",", "n/a,n/a"]
    if not counts:
        ends = ["pos,", "NEG,", "0,", ",", "n/a,", "borderline,"]
    rows = [f"r{i},{rng.choice('aab')},g,{rng.choice(ends)}" for i in range(rng.choice([9, 300]))]
    rows += [
        f"kept,a,g,{ends[0]}",
        "Source: the laboratory",
        "Total,a,,5,90"[: 13 if counts else 10],
    ]
    rows += [header] * counts
    rng.shuffle(rows)
    options = {"where": {"lab": "a"}} if rng.random() < 0.5 else {}
    content = "\n".join([header, *(row + "\n" * (rng.random() < 0.1) for row in rows)])
    reading = read(
        content, by=["group"] * grouped, drop_empty=True, indeterminate="drop", **options
    )

    counted = sum(survey.sample[1] for survey in reading.surveys.values()) // (
        1000 if counts else 1
    )
    noted = told(reading.notes, "Skipped|Left out|Dropped|Nobody has a result in")
    assert counted + noted == len(rows)
    assert len(reading.notes) < 12


def codes(reading):
    return [warning.code for warning in reading.warnings]


def marked(rows):
    return "pos,neg\n" + "1,0\n" * 2 + "0,1\n" * (rows - 2)


def answers(count):
    return people(school_meals=GROUP % count)


def labs(rows_each):
    return people(lab_id=np.arange(SIZE) // rows_each)


def nearly(tested):
    return table("site,pos,n", f"A,10,100 B,10,100 C,20,{tested}")


@pytest.mark.parametrize(
    ("warned", "quiet", "code"),
    [
        pytest.param(answers(4), answers(3), "unused-cluster", id="FEW_VALUES"),
        pytest.param(labs(3), labs(4), "repeated-id", id="ROWS_AN_ID"),
        pytest.param(nearly(220), nearly(222), "guessed", id="NEARLY"),
        pytest.param(
            "pos,n,pop\n1,9,.3\n2,9,.68", "pos,n,pop\n1,9,.3\n2,9,.69", "shares", id="SHARES_MISS"
        ),
    ],
)
def test_each_threshold_parts_a_warning_from_none(read, warned, quiet, code):
    options = {"guessed": {"by": "round"}, "shares": {"columns": {"weight": "pop", "label": ""}}}
    options = options.get(code, {})
    assert codes(read(warned, **options)) == [code]
    assert codes(read(quiet, **options)) == []


def test_a_long_run_under_a_weak_name_numbers_the_rows(samples):
    assert len(samples("s,x,n\nA,0,9\nB,1,9\nC,2,9")) == 3
    with pytest.raises(ValueError, match="no column for the number positive"):
        samples("s,x,n\nA,0,9\nB,1,9\nC,2,9\nD,3,9")


def test_enough_rows_of_one_result_are_people(samples):
    assert samples(marked(10)) == {"all": (2, 10)}
    assert len(samples(marked(9))) == 9


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id,antibiotics\n1,yes\n2,no", {}, ["guessed"]),
        ("specimen,signal,status\n1,7.9,positive\n2,0.1,negative", {}, ["guessed"]),
        ("result,k,pct\npos,3,7\nneg,40,93", {}, ["unused-frequency"]),
        ("id,truth,result\n1,pos,pos\n2,neg,pos", {}, ["panel"]),
        ("s,prevalence\nA,34.4", {"cutoff": 10, "columns": {"result": "prevalence"}}, ["guessed"]),
        ("district,result\nA,34.4\nB,9.4", {"cutoff": 10}, ["guessed"]),
        ("result,call\n2,Antibodies found\n0.1,No antibodies", {"cutoff": 1}, []),
        ("id,result\n1,1\n2,0", {"cutoff": 40}, ["cutoff-units"]),
        ("age,result\n-9,1\n30,0", {"bands": {"age": 18}}, ["band-code"]),
        ("site,all,positive,pigs sampled\nA,90,18,40", {}, ["guessed"]),
        ("typeHH,pop,result\n1,90,1\n2,90,0\n3,70,0\n4,70,0\n4,70,0", {}, []),
        ("s,prevalence\nA,0.7 (0.4-1.2)", {}, ["guessed"]),
        (
            "s,n_1,positive_1,pilot\nA,90,9,TRUE\nB,80,7,FALSE",
            {"columns": {"result": "pilot"}},
            ["unused-positive"],
        ),
        ("site,positive,tested\nA,3,40\nB,5,1200\nTotal,8,1240", {"overall": True}, []),
        ("unit,county,pos,tested\nN,A,1,9\n,B,2,9\n,C,1,9\nLand,,4,26", {}, ["guessed"]),
        ("site,n,positive,pos_m,pos_f\nA,90,18,10,8", {}, []),
        ("result,call\n2.6,Seroreactive\n0.2,Non-seroreactive", {"cutoff": 1}, []),
        ("result,call\n2.6,IgG positive\n0.2,IgG negative", {"cutoff": 1}, []),
    ],
)
def test_guesses_facts_and_names(read, content, options, expected):
    assert codes(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("level", "found"),
    [("90", ["unused-level"]), ("0.9", ["unused-level"]), ("95%", []), ("national", [])],
)
def test_a_column_of_confidence_levels(read, level, found):
    assert codes(read(f"study,prevalence_pct,lower,upper,ci_level\nA,7.2,5.1,9.9,{level}")) == found

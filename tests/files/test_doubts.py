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
        ("súly", SPREAD / SPREAD.mean(), "weight"),
        ("bobot", np.where(GROUP < 5, 900, 100), "weight"),
        ("f2", 0.7 + GROUP / 3, "weight"),
        ("q9", 60 * SPREAD.clip(0.3, 3), "weight"),
        ("IgG", SPREAD.round(2), "result"),
        ("koef", 2000 * SPREAD, "weight"),
        ("Ménage", np.arange(SIZE) // 3, "cluster"),
        ("SDMVPSU", GROUP % 2 + 1, "cluster"),
        ("kylä", np.arange(SIZE) // 20, "cluster"),
        ("wieś", [f"W{i:02}" for i in RNG.integers(0, 30, SIZE)], "cluster"),
        ("estrato", GROUP % 3, "stratum"),
        ("second", np.where(GROUP < 2, "positif", "négatif"), "result"),
        ("SARS2_IgM", GROUP // 8, "result"),
        ("b", people()["result"] ^ (GROUP == 0), "result"),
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


def test_groups_whose_results_differ_widely_look_like_clusters(warnings):
    places = np.array(list("ABCDEFGHIJ"))[GROUP]
    assert not warnings(people(ort=places))
    (warning,) = warnings(people(chance=np.where(GROUP % 3, 0.05, 0.6), ort=places))
    assert 'columns={"cluster": "ort"}' in warning


@pytest.mark.parametrize(
    ("name", "values"), [("Verfahren", ["A", "B"]), ("vizsgálat", ["anti-S IgG", "RT-PCR"])]
)
def test_mixed_assays(warnings, name, values):
    frame = people(**{name: values * (SIZE // 2)})
    assert f'where={{"{name}": "VALUE"}}' in warnings(frame)[0]
    assert not warnings(frame, where={name: values[0]})
    assert not warnings(frame, by=name)


@pytest.mark.parametrize("name", ["participant_id", "azonosító"])
def test_a_repeated_id_names_the_column_that_differs(warnings, name):
    frame = people(alkalom=[1, 2] * (SIZE // 2)).rename(columns={"nr": name})
    frame[name] = np.arange(SIZE) // 2
    (warning,) = warnings(frame)
    assert f"'{name}' repeats, with 300 ids in 600 rows" in warning
    assert 'where={"alkalom": "VALUE"}' in warning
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
        (table("ort,pos,n,lakosság", "A,6,200,90000 B,9,180,6000"), '"weight": "lakosság"'),
        (table("ort,pos,n,osuus", "A,6,200,0.7 B,9,180,0.3"), '"weight": "osuus"'),
        (table("troupeau,pos,n", "a,6,20 b,0,18"), '"cluster": "troupeau"'),
        (table("ort,igg_pos,igm_pos,n", "A,6,2,20 B,0,1,18"), '"positive": "igm_pos"'),
        (table("ort,pos,neg,unklar", "A,6,200,3 B,9,180,0"), '"indeterminate": "unklar"'),
        (table("k1,k2,pos,n", "S,m,30,198 S,f,20,200 A,y,10,100 A,o,41,305"), "in 'k1' each add"),
        (table("grupo,pos,n", "h,30,200 m,20,200 joven,10,100 mayor,40,300"), "differ in 'grupo'"),
        (table("kön,pos,n", "m,30,210 k,20,200 samtliga,50,410"), "'samtliga' in 'kön' equal"),
        (table("ort,mål,pos,n", "A,S,9,120 A,N,5,120 B,S,7,95 B,N,2,95"), "'mål' repeat the same"),
        (table("ort,test,pos,n", "A,one,9,120 B,two,5,110"), "'test' has 'one', 'two'"),
        (table("age,pos,n", "0-17,9,120 18-64,5,110 50+,3,70"), "'18-64', '50+' in 'age' overlap"),
        (table("ort,pos,n", "A,9,120 B,5,110 A,9,120"), "2 rows (2, 4), each the same"),
        (
            table("year,age,pos,n,pop", "1,y,1,9,50 1,o,2,8,70 2,y,3,7,50 2,o,1,6,70"),
            "same weights",
        ),
        (table("sex,age,pos,n", "m,,30,200 f,,20,178 ,y,10,100 ,o,40,300"), "blank in 'sex'"),
        (table("ort,pos,n", "UK,80,900 A,50,400 B,30,500 Eire,9,200"), "80/900 is the sum"),
        (table("ort,pos,n", "Land,56,460 A,30,200 B,20,150 C,5,100"), "2 blocks each add up"),
        (table("k1,k2,pos,n", "sex,m,30,198 sex,f,19,195 eth,a,20,200"), "several ways"),
        (table("k,pos,n", "hombres,30,198 mujeres,19,150 joven,9,99 mayor,20,200"), "several ways"),
        (table("âge,pos,n", "18à64ans,5,110 50ans-et-plus,3,70"), "in 'âge' overlap"),
        (table("cutoff,pos,n", "10,90,200 40,35,200"), "'cutoff' has '10', '40'"),
        (table("ort,total,bled,pos", "A,150,30,5 B,170,25,7"), '"tested": "bled"'),
        (table("ort,x,n,infected", "A,12,200,31 B,17,180,22"), '"positive": "infected"'),
        (table("ort,PCR_pos,IgG,n", "A,3,40,400 B,2,31,300"), '"positive": "IgG"'),
        (table("ort,pos,n,weight", "A,5,100,1.8 B,7,120,0.6 C,9,300,0.9"), "like people's"),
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


def test_sizes_that_repeat_in_most_surveys(warnings):
    rows = "A,x,9,40 A,y,3,40 B,x,4,25 B,y,0,24 C,x,4,61 C,y,2,61"
    assert "'kanta' repeat the same" in warnings(table("tila,kanta,pos,n", rows), by="tila")[0]


def test_clusters_within_larger_ones(warnings):
    frame = people(village=np.arange(SIZE) // 30, hh=np.arange(SIZE) // 3)
    assert '"cluster": "village"' in warnings(frame, columns={"cluster": "hh"})[0]
    assert not warnings(frame, columns={"cluster": "village"})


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
def test_clean_tables_of_counts_raise_no_alarm(read, warnings, quota):
    rng = np.random.default_rng(2)
    cells = pd.MultiIndex.from_product([[1, 2], ["f", "m"], ["0-17", "18-64", "65+"]])
    frame = cells.to_frame(index=False, name=["round", "sex", "age"]).assign(year=2020)
    for _ in range(10):
        frame["tested"] = 100 if quota else rng.integers(50, 400, len(frame))
        frame["positive"] = rng.binomial(frame["tested"], 0.1)
        frame["percent"] = 100 * frame["positive"] / frame["tested"]
        assert not warnings(frame, by="round")
    assert "differ in 'sex', 'age'" in read(frame, by="round").surveys["1"].notes[0]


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


def test_small_weights_show_by_following_their_stratum(warnings):
    frame = people(alue=np.where(GROUP < 5, "town", "country"), kerroin=np.where(GROUP < 5, 9, 1))
    (warning,) = warnings(frame)
    assert 'columns={"weight": "kerroin"}' in warning

import json

import pytest

COMMUNITY = "community --social 0.6 --private 0.4"
JAPAN = f"{COMMUNITY} --population 125543 --working-age 74820 --yearly-hours 1598"
SHOPPING = "shopping --customers 50 --in-person 1 --closeness 0.3 --delivery 0.1 --beta 0.02"
AREAS = "lockdown --treatment 0.2,0.25 --recovery 0.1,0.2 --visiting 0.3,0.2 --population-ratio 0.5"
LOCKDOWN = f"{AREAS} --transfer 0.4 --r0"
ISOLATION = "isolation --beta 1.25 --gamma 1 --isolation-rate 1 --susceptible"


@pytest.fixture
def risk(cli):
    return lambda line, *more: cli("risk", *line.split(), *more)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (COMMUNITY, "everyone active and in public 41.04% of the time"),
        (f"{COMMUNITY} --social-time 0.8", "with 50.95% of people active"),
        (JAPAN, "Type II: "),
        (f"{SHOPPING} --preference 0.4", "Open and mixed change places at beta = 0.4411."),
        (f"{SHOPPING} --market-shares 0.2,0.3,0.5 --open-shops 2", "2 of 3 open"),
        (f"{LOCKDOWN} 1.5,2", "The complete lockdown is best: 18.52%"),
        (f"{LOCKDOWN} 0.1,0.2", "dies out without a lockdown"),
        (f"{ISOLATION} 0.9", "jumps to 35.13%"),
        (f"{ISOLATION} 0.9 --capacity 0.2", "never run out, and 22.44%"),
        (f"{ISOLATION} 1 --capacity 0", "vanishingly small seed"),
    ],
)
def test_answers_in_words(risk, line, words):
    outcome = risk(line)
    assert (outcome.status, outcome.err) == (0, "")
    assert words in outcome.out


@pytest.mark.parametrize(
    ("line", "keys", "value"),
    [
        (JAPAN, ["critical_social_time"], 0.4215196660),
        (f"{SHOPPING} --preference 0.4", ["critical_betas", "open_mixed", 0], 0.4411280369),
        (f"{LOCKDOWN} 1.5,2", ["policies", "weak1", "endemic_size"], 0.199955875),
        (f"{ISOLATION} 0.9 --capacity 0.05", ["final_size"], 0.5038238936),
    ],
)
def test_json_and_a_figure(risk, tmp_path, line, keys, value):
    facts = json.loads(risk(line, "--json", "--plot", tmp_path / "figure.png").out)
    for key in keys:
        facts = facts[key]
    assert facts == pytest.approx(value, abs=1e-9)
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("community --social 2 --private 0.4", "social must be above 0 and at most 1"),
        (f"{COMMUNITY} --population 5", "together"),
        (f"{JAPAN} --social-time 0.3", "not both"),
        (f"{COMMUNITY} --plot figure.doc", "suffix of --plot"),
        (SHOPPING, "either preference"),
        (f"{LOCKDOWN} 1.5;2", "--r0 must be numbers"),
        (f"{LOCKDOWN} 1,2,3", "each of the 3 areas"),
        (f"{AREAS} --r0 1,2 --transfer 0.1,0.2", "one number each"),
        (f"{ISOLATION} nan", "susceptible must be"),
    ],
)
def test_bad_input_exits_with_one_message(risk, line, cause):
    outcome = risk(line)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert outcome.err.count("\n") == 1

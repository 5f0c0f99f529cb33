import dataclasses
import pickle

import pytest

import epirisk as er


def rates_of(model):
    return {flow.name: flow.rate for flow in model.transitions}


def test_seirah_rates_follow_from_the_published_parameters():
    paper = rates_of(er.models.seirah())
    assert paper["E->A"] == pytest.approx(0.18 * 0.2)
    assert paper["E->I"] == pytest.approx((1 - 0.18) * 0.2)
    assert (paper["A->H"], paper["A->R"], paper["I->H"], paper["H->R"]) == (0.028, 0.08, 0.95, 0.1)
    changed = rates_of(er.models.seirah(rate_set="program")).items() - paper.items()
    assert dict(changed) == {"A->H": 0.015, "A->R": 0.049, "I->H": 0.3}


def test_a_model_is_immutable_hashable_and_picklable():
    model = er.models.siqr(gamma=0.1, detection=0.4, immediate_detection=0.2)
    assert {model: 1}[pickle.loads(pickle.dumps(model))] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.states = ()
    with pytest.raises(TypeError):
        model.infections[0].by["I"] = 2


def test_with_rates_changes_only_the_named_transition():
    before = er.models.seirah()
    after = before.with_rates({"A->H": 0.5})
    assert rates_of(after) == rates_of(before) | {"A->H": 0.5}
    assert before == er.models.seirah()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: er.models.sir(gamma=-0.1), "gamma must be finite and at least 0, not -0.1"),
        (lambda: er.models.sir(gamma=float("nan")), "gamma must be finite"),
        (lambda: er.models.sir(gamma="0.1"), "gamma must be numeric"),
        (lambda: er.models.seirah(rate_set="papr"), "Did you mean 'paper'"),
        (lambda: er.models.seirah().with_rates({"A->X": 1}), "not 'A->X'"),
        (lambda: er.models.seirah().with_rates({"A->H": -1}), "the rate of A->H"),
        (lambda: er.Transition("I", "I", 1), "two different states"),
        (lambda: er.Infection("S", "I", by=[]), "names no state"),
        (lambda: er.Model(["S", "S"]), "'S' appears twice"),
        (lambda: er.Model(["S", "I"], transitions=[("I", "S", 1)]), "of type Transition"),
        (lambda: er.Model(["S", "I"], infections=[er.Infection("S", "I", by="J")]), "not 'J'"),
        (lambda: er.Model(["S", "I"], transitions=[er.Transition("I", "S", 1)] * 2), "name="),
        (lambda: dataclasses.replace(er.models.sis(gamma=1), observed="I->R"), "observed"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause(build, message):
    with pytest.raises(er.InputError, match=message):
        build()

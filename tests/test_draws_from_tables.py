"""Joint draws, posterior summaries, and draws of costs and effects, as other tools write them."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from economic_models import MODULE, single
from scipy import stats

from ocp_malaria import InputError, cost_effectiveness, frontier, uncertainty
from ocp_malaria.cli import main
from ocp_malaria.economics.sampling import design, distributions
from ocp_malaria.tables.readers import read_parameters
from ocp_malaria.tables.uncertain import read_draws, read_samples

LONG = """"","sim","Strategy","Cost","Effect"
1,1,"Nets",90,10
2,2,"Nets",110,12
3,3,"Nets",100,8
4,1,"Spraying",280,14
5,2,"Spraying",320,11
6,3,"Spraying",300,17
"""
WIDE = "\n1,90,280,10,14\n2,110,320,12,11\n3,100,300,8,17\n"
HEADERS = [
    '"","cost.Nets_Cost","cost.Spraying_Cost","effectiveness.Nets_Eff","effectiveness.Spraying_Eff"',
    "sim,c.Nets,c.Spraying,e.Nets,e.Spraying",
    "draw,Cost (Nets),Cost (Spraying),QALYs (Nets),QALYs (Spraying)",
    "iteration,Nets cost,Spraying cost,Nets effect,Spraying effect",
]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.fixture(scope="module")
def study():
    return cost_effectiveness(single())


@pytest.mark.parametrize("text", [LONG, LONG.replace(",", ";"), *(header + WIDE for header in HEADERS)])
def test_draws_from_elsewhere_get_the_same_statistics(saved, text):
    """At 60 a unit, spraying gains 50, -270 and 340 on nets."""
    assert frontier(saved(text)).table["icer"].iloc[-1] == pytest.approx(50)
    result = uncertainty(saved(text), willingness_to_pay=60)
    assert result.choice == "Spraying" and result.evpi(60) == pytest.approx(90)
    assert result.acceptability(60).iloc[0].to_dict() == pytest.approx({"Nets": 1 / 3, "Spraying": 2 / 3})


def test_our_own_draws_read_back_with_their_parameters(study):
    ours = uncertainty(study, {"a": (0, 2), "b": (1, 3)}, draws=50, question="fixed")
    frame = ours.to_frame()
    again = uncertainty(frame, ours.samples)
    assert again.evpi(0.5) == pytest.approx(ours.evpi(0.5))
    assert again.evppi("a", 0.5) == pytest.approx(ours.evppi("a", 0.5))
    frame.loc[3, "cost"] = np.nan
    assert list(uncertainty(frame).failures) == [1]
    with pytest.raises(InputError, match="needs the parameters"):
        uncertainty(frame).evppi("a", 0.5)


@pytest.mark.parametrize(
    "text, message",
    [
        (LONG.replace('5,2,"Spraying"', '5,1,"Spraying"'), "row 6: draw 1 of 'Spraying' is also in row 5"),
        (LONG.replace('5,2,"Spraying",320,11\n', ""), "no row for draw 2 of 'Spraying'"),
        (LONG.replace("320", "lots"), "row 6"),
        ("c.A,c.B,c.C,e.A,e.B\n1,2,3,4,5\n", "no column for the effect of 'C'"),
    ],
)
def test_a_faulty_table_of_draws_is_refused_by_name(saved, text, message):
    with pytest.raises(InputError, match=message):
        frontier(saved(text))


def test_short_headers_and_intervals_are_not_draws(saved):
    short = '"","Intervention","cost","eff"\n0,"None",0,0.4\n1,"Nets",45,0.7\n2,"Both",145,1.1\n'
    assert frontier(saved(short)).table["icer"].iloc[-1] == pytest.approx(250)
    wide = "strategy,cost,cost_low,cost_high,effect,effect_low,effect_high\nA,1,0,2,1,0,2\nB,5,4,6,3,2,4\n"
    assert frontier(saved(wide)).table["icer"].iloc[-1] == pytest.approx(2)


def test_one_row_of_parameters(saved):
    assert read_parameters(saved('"","a","b"\n"1",0.6,0.5\n'), "abk") == {"a": 0.6, "b": 0.5}
    assert read_parameters(saved("a\n0.6\n"), "abk") == {"a": 0.6}
    for text, message in (("a,b\n1,2\n3,4\n", "2 rows"), ("a,B\n1,2\n", "did you mean 'b'")):
        with pytest.raises(InputError, match=message):
            read_parameters(saved(text), "abk")


@pytest.mark.parametrize(
    "text",
    [
        '"Parameter","Mean","2.5%","50%","97.5%"\n"a",0.7,0.602,0.7,0.798\n',
        '"","mean","sd","X2.5.","X97.5.","Rhat"\n"a",0.7,0.05,0.602,0.798,1\n"lp__",-9,1,-12,-8,1\n',
        "variable,mean,median,sd,q5,q95\na,0.7,0.7,0.05,0.6178,0.7822\n",
        ",Estimate,l-95% CI,u-95% CI\na,0.7,0.602,0.798\n",
        "name,mean,sd\na,0.7,0.05\n",
    ],
)
def test_a_posterior_summary_keeps_its_mean_and_its_tails(study, saved, text):
    drawn = uncertainty(study, saved(text), draws=1000, question="fixed").samples["a"]
    assert [drawn.mean(), drawn.std(), (drawn < 0.602).mean()] == pytest.approx([0.7, 0.05, 0.025], abs=1.5e-3)


def test_a_positive_posterior_gives_positive_draws(study, saved):
    assert uncertainty(study, saved("name,2.5%,97.5%\na,0.01,2\n"), question="fixed").samples["a"].min() > 0


def test_joint_draws_are_used_row_by_row(study, saved):
    frame = pd.DataFrame({"chain": 1, "I": [9.0, 11, 12], "a": [0.5, 1, 2], "sigma": 3, "lp__": -1})
    for source in (frame, saved("# from a sampler\n" + frame.to_csv()), {"a": frame["a"], "I": frame["I"].to_numpy()}):
        result = uncertainty(study, source, question="fixed")
        assert result.samples.to_dict("list") == frame[["a", "I"]].to_dict("list")
        np.testing.assert_allclose(result.effects["all"], frame["a"] / 3, rtol=1e-4)
    again = uncertainty(study, frame, draws=2)
    np.testing.assert_allclose(again.effects["all"], again.samples["a"] ** 2 / 3, rtol=1e-4)
    assert any(note.endswith("left out: sigma.") for note in again.notes)
    for source, options, message in (
        (frame, {"draws": 4}, "has 3"),
        (frame.assign(a=[1, np.nan, 1]), {}, "row 1: a is nan"),
        (frame.assign(B=1), {}, "did you mean 'b'"),
    ):
        with pytest.raises(InputError, match=message):
            uncertainty(study, source, **options)


def test_both_kinds_of_draws_on_the_command_line(saved):
    def run(*arguments):
        result = CliRunner().invoke(main, ["cea", *map(str, arguments), "--json"])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)["uncertainty"]

    assert run(saved(LONG), "--wtp", 60)["evpi"] == pytest.approx(90)
    joint = saved("a,k\n0.5,3\n1,4\n1.5,6\n")
    found = run(saved(MODULE, "mine.py"), "--uncertainty", joint, "--question", "fixed", "--wtp", 0.5)
    assert found["draws"] == 3 and {row["parameter"] for row in found["evppi"]} == {"a", "k"}


@pytest.mark.parametrize(
    "law", [stats.lognorm(0.8, scale=0.05), stats.gamma(1.5, scale=0.1), stats.beta(18, 2), stats.norm(-1, 2)]
)
@pytest.mark.parametrize("header", ["hdi_3%,hdi_97%", "hdi94_lb,hdi94_ub", "l-94% CI,u-94% CI", "eti94_lb,eti94_ub"])
def test_a_summary_gives_back_the_distribution_that_it_summarises(saved, law, header):
    lows = np.linspace(0, 0.06, 601)
    low = lows[np.argmin(law.ppf(lows + 0.94) - law.ppf(lows))] if "hdi" in header else 0.03
    text = f",mean,sd,{header}\na,{law.mean()},{law.std()},{law.ppf(low)},{law.ppf(low + 0.94)}\n"
    shares = np.array([0.001, 0.03, 0.5, 0.97])
    assert distributions(single(), saved(text))["a"].ppf(shares) == pytest.approx(law.ppf(shares), rel=0.01)


@pytest.mark.parametrize("text", [",mean,sd\na,0.0689,0.065\n", ",Estimate,q2.5,q97.5\na,0.0689,0.002,0.15\n"])
def test_a_positive_rate_keeps_its_mean_and_its_sign(saved, text):
    drawn = design(single(), saved(text), 20_000, "lhs", 0, 20_000).samples["a"]
    assert drawn.min() > 0 and drawn.mean() == pytest.approx(0.0689, rel=0.005)


def test_a_mean_that_the_quantiles_do_not_allow_is_noted(saved):
    notes = design(single(), saved(",mean,q5,q50,q95\na,1.4,0.5,1,1.5\n"), 20, "lhs", 0, 20).notes
    assert "and its summary of 1.4" in notes[0]


@pytest.mark.parametrize("warm_up", ["", "-9,50\n-8,40\n"])
def test_stans_warm_up_is_left_out_of_each_chain(saved, warm_up):
    chain = f"# model = m\nlp__,a\n{warm_up}# Adaptation terminated\n# 1, 2\n-1,0.5\n-2,0.7\n# Elapsed Time: 1\n"
    assert read_draws(saved(2 * chain), "ab").frame["a"].tolist() == [0.5, 0.7] * 2
    assert read_samples(saved(chain))["a"].tolist() == [0.5, 0.7]


@pytest.mark.parametrize("weights", [{"weight": [7, 2, 1, 0]}, {".log_weight": np.log([7, 2, 1, 1e-99]) - 900}])
def test_draws_count_by_their_weights(saved, weights):
    frame = pd.DataFrame({"a": [1.0, 2, 3, 4], **weights})
    for source in (frame, saved(frame.to_csv())):
        plan = design(single(), source, None, "lhs", 0, 1000)
        assert plan.samples["a"].mean() == pytest.approx(1.4) and "resampled" in plan.notes[0]


def test_weights_that_cannot_be_used_are_refused(saved):
    with pytest.raises(InputError, match="not negative"):
        read_draws(saved("a,weight\n1,1\n2,-1\n"), "ab")
    with pytest.raises(InputError, match="a column of weights"):
        frontier(saved("c.A,c.B,e.A,e.B,weight\n1,2,3,4,1\n1,2,3,5,2\n"))

"""General transitions in files: read, checked, written, and replaced by phases where a format has none."""

import math
from contextlib import suppress
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pfx
from pfx.core.distributions import distribution_of
from pfx.core.distributions.fitting import fitted
from pfx.ir.binding import bind
from pfx.ir.diagnostics import PfxError
from pfx.ir.times import Time
from pfx.kinds.check import check
from pfx_converters.greatspn.delays import DENSITIES
from support import document, errors, net, pfx_command, solved, transition
from support.clocks import DENSITY, WITH_CLOCKS, buffer, erlang, general, race
from support.petri import faults, read, through, written

pytestmark = pytest.mark.filterwarnings("ignore::pfx.ModelWarning")


def project(delay):
    return f"""<project name="p" version="121"><gspn name="one"><nodes>
    <constant name="d" consttype="REAL" value="2.0"/><place name="a" marking="1"/>
    <transition name="clock" type="GEN" delay={quoteattr(delay)}/>
    </nodes><edges><arc kind="INPUT" tail="a" head="clock"/><arc kind="OUTPUT" tail="clock" head="a"/></edges>
    </gspn></project>"""


def moments(model):
    law = distribution_of(bind(model).transitions[0].time).law()
    return law.mean, law.variance


@pytest.mark.parametrize(
    ("delay", "mean", "variance"),
    [
        ("I[d]", 2, 0),
        ("Uniform[1, d + 2]", 2.5, 0.75),
        ("Erlang[4.0, 2]", 0.5, 0.125),
        ("Pareto[d, 3]", 3, 3),
        ("Triangular[d, 8]", 5, 1.5),
        ("R[1, d]", 1.5, 1 / 12),
        ("TruncatedExp[1, d]", 1 - math.exp(-2), 1 - 4 * math.exp(-2) - math.exp(-4)),
        ("d * Exp[-d * x]", 0.5, 0.25),
        ("Pow[x, 2] * Exp[-x] / 2", 3, 3),
        ("3 * Pow[1 - x, 2] * R[0, 1]", 0.25, 0.0375),
        ("0.5 * I[1] + I[3] / 2", 2, 1),
        ("0.5 * Erlang[1, 1] + 0.5 * Uniform[0, d]", 1, 2 / 3),
    ],
)
def test_each_delay_has_its_moments(delay, mean, variance):
    model = read(project(delay))[0]
    assert not errors(model)
    assert moments(model) == pytest.approx((mean, variance))


@pytest.mark.parametrize(
    ("delay", "said"),
    [
        ("2", "write I[2]"),
        ("d", "write I[d]"),
        ("Exp[-2 * x]", "integrates to 0.5"),
        ("R[1, d + 1]", "integrates to 2"),
        ("x", "no finite integral"),
        ("(3 - 4 * x) * R[0, 1]", "negative at 0.75"),
        ("Exp[-x * x]", "not an expolynomial"),
        ("I[1] * I[2]", "two impulses"),
        ("I[#a]", "depends on the marking"),
        ("I[-1]", "0 or more"),
        ("I[x]", "itself a density"),
        ("Uniform[3, 1]", "above its 'max'"),
        ("Uniform[1]", "takes 2"),
        ("Erlang[2, 0.5]", "0.5 phases"),
        ("Pareto[1, 1]", "no finite mean"),
        ("Unifrom[0, 1]", "did you mean 'Uniform'"),
    ],
)
def test_a_bad_delay_is_an_error_at_its_transition(delay, said, tmp_path):
    (path := tmp_path / "bad.pnpro").write_text(project(delay))
    ran = pfx_command("validate", path)
    assert ran.status == 1
    assert said in ran.err + ran.out
    assert "bad.pnpro:3:" in ran.err + ran.out


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"timing": "general"}, "has no 'time'"),
        ({"time": {"deterministic": 1}}, "is timed but has a 'time'"),
        ({"timing": "general", "time": {"deterministic": 1}, "rate": 1}, "has a 'rate'"),
        ({"timing": "general", "time": {"deterministic": 1}, "servers": 2}, "one clock"),
    ],
)
def test_the_timing_and_its_fields_must_agree(fields, said):
    (found,) = check(document(net({"a": 1}, transition("t", "a", "a", **fields))))
    assert said in found.message


ATOMS = st.sampled_from(["x", "x", "d", "0", "1", "2", "0.5", "-1", "1e-90", "1e90", "#a", "True"])
SHAPES = "I[{}]; Exp[{}]; Sqrt[{}]; Floor[{}]; -{}; ({} + {}); ({} - {}); {} * {}; {} / {}; Pow[{}, {}]; Mod[{}, {}]"
SHAPES += "; If[{} > 1, {}, 1]; " + "; ".join(f"{name}[{{}}, {{}}]" for name, size in DENSITIES.items() if size == 2)
DELAYS = st.recursive(ATOMS, lambda parts: st.builds(str.format, st.sampled_from(SHAPES.split("; ")), parts, parts))


@settings(max_examples=40)
@given(DELAYS, st.booleans())
def test_any_delay_gives_a_time_or_a_diagnostic(delay, coloured):
    colours = '<color-class name="C" definition="c{1..2}"/><place name="b" domain="C"/>' * coloured
    with suppress(PfxError):
        found = solved(read(project(delay).replace("<nodes>", "<nodes>" + colours))[0], "embedded")
        assert found.measures["throughput"]["clock"] > 0


TIMES = [
    {"deterministic": "x"},
    {"uniform": {"min": 0.25, "max": "2 * x"}},
    {"gamma": {"shape": 3, "scale": "1 / x"}},
    {"pareto": {"shape": 3, "scale": 0.5}},
    {"density": DENSITY},
]


@pytest.mark.parametrize("format_name", [*WITH_CLOCKS, "pfx-xml"])
def test_times_and_their_parameters_come_back(format_name):
    model = document(net({"a": 1}, *(general(f"t{i}", time, "a", "a") for i, time in enumerate(TIMES))), x=0.5)
    copy = through(model, format_name)
    assert copy.parameters == {"x": 0.5}
    assert [each.time for each in copy.model.transitions] == [each.time for each in model.model.transitions]


@pytest.mark.parametrize("time", [{"trace": {"times": [1, 2]}}, {"poisson": 2}, {"weibull": {"shape": 2, "scale": 1}}])
def test_pnml_keeps_the_times_that_greatspn_refuses(time):
    model = document(race(time, 1))
    assert through(model, "pnml").model.transitions[0].time == model.model.transitions[0].time
    with pytest.raises(pfx.NoAnswer, match="fitted phases"):
        written(model, "pnpro")


def test_greatspn_cannot_rank_clocks_that_end_together():
    clocks = (general(name, {"deterministic": 1}, "a", "a", weight=weight) for name, weight in (("t", 1), ("u", 2)))
    with pytest.raises(pfx.NoAnswer, match="end together"):
        written(document(net({"a": 1}, *clocks)), "pnpro")


@pytest.mark.parametrize("format_name", ["pipe", "prism", "jani", "pepa"])
def test_a_format_without_clocks_gets_exact_phases_or_refuses(format_name):
    found = solved(through(document(buffer(erlang(2, 0.5))), format_name))
    assert found.exact
    assert found.measures["mean"]["q"] == pytest.approx(0.705220061412)  # GreatSPN's
    with pytest.raises(pfx.NoAnswer, match=r"'serve', deterministic\(0.5\), can only be written as fitted phases"):
        written(document(buffer({"deterministic": 0.5})), format_name)


def test_an_allowed_loss_says_how_well_the_phases_fit_and_marks_the_answer():
    text, said = written(document(buffer({"deterministic": 0.5})), "pipe", allow_loss=True)
    assert any("20 phases keep its mean" in each.message and "0.224 instead of 0" in each.message for each in said)
    found = solved(read(text.text)[0])
    assert not found.exact
    assert found.measures["mean"]["q"] == pytest.approx(0.666803, rel=0.01)


@pytest.mark.parametrize(
    ("time", "mean", "square"),
    [
        ({"uniform": {"min": 0, "max": 1}}, 0.5, 1 / 3),
        ({"gamma": {"shape": 1.5, "scale": 1}}, 1.5, 3.75),
        ({"gamma": {"shape": 3.3, "scale": 1}}, 3.3, 3.3 * 4.3),
        ({"lognormal": {"mu": 0, "sigma": 1}}, math.exp(0.5), math.exp(2)),
    ],
)
def test_a_fit_keeps_two_moments(time, mean, square):
    first, second = [0.0], [0.0]  # of the time that is left, from the last phase backwards
    for phase in reversed(fitted(distribution_of(Time.model_validate(time))).phases):
        onward = sum(rate for _, rate in phase.moves)
        total = onward + phase.finish
        first.append((1 + onward * first[-1]) / total)
        second.append((2 * first[-1] + onward * second[-1]) / total)
    assert (first[-1], second[-1]) == pytest.approx((mean, square))


def mined(kind, parameters, policy=None, rival=""):
    def tool(**keys):
        listed = "".join(f'<property key="{key}">{value}</property>' for key, value in keys.items())
        return f'<toolspecific tool="StochasticPetriNet" version="0.2">{listed}</toolspecific>'

    timing = tool(distributionType=kind, distributionParameters=parameters, priority=0, weight=1)
    return f"""<pnml><net id="n" type="pnmlcoremodel">{tool(executionPolicy=policy) if policy else ""}<page id="p">
    <place id="a"><initialMarking><text>1</text></initialMarking></place><transition id="t">{timing}</transition>
    <arc id="in" source="a" target="t"/><arc id="out" source="t" target="a"/>{rival}</page></net></pnml>"""


PROM = "race (enabling memory)"


@pytest.mark.parametrize(
    ("text", "mean"),
    [
        (mined("DETERMINISTIC", "2.0", PROM), 2),
        (mined("UNIFORM", "1.0;3.0", PROM), 2),
        (mined("UNIFORM", "1.0;3.0"), 2.5),
        (mined("NORMAL", "50;1", PROM), 50),
        (mined("GAMMA", "2;3", "race (age memory)"), 6),
        (mined("GAMMA", "2;0;3"), 6),
        (mined("LOGNORMAL", "1;2", PROM), math.exp(3)),
        (mined("LOGNORMAL", "2;0;5"), 5 * math.exp(2)),
    ],
    ids=lambda value: "",
)
def test_prom_and_pm4py_give_their_own_parameters(text, mean):
    assert moments(read(text)[0])[0] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (mined("GAMMA", "2;1;3"), "shifted"),
        (mined("UNIFORM", "1", PROM), "min;max"),
        (mined("GAUSSIAN_KERNEL", "1;2", PROM), "GAUSSIAN_KERNEL"),
        (mined("UNIFORM", "1;2", "race (resampling)"), "resampling"),
        (
            mined("UNIFORM", "1;2", "race (age memory)", '<transition id="u"/><arc source="a" target="u"/>'),
            "age memory",
        ),
    ],
    ids=lambda value: "",
)
def test_what_prom_means_otherwise_is_refused(text, said):
    (found,) = faults(text)
    assert said in found.message


def ring(time):
    """One token goes from colour to colour."""
    model = net(
        {"a": {"domain": ["C"], "tokens": "<c1>"}},
        general("stay", {"deterministic": time}, {"a": "<c>"}, {"a": "<next(c)>"}),
        classes=[{"name": "C", "prefix": "c", "last": 3, "circular": True}],
        variables={"c": "C"},
    )
    return document(model, d=1)


@pytest.mark.parametrize("format_name", WITH_CLOCKS)
def test_each_colour_has_a_time_of_its_own(format_name):
    means = solved(through(ring("d * index(c)"), format_name)).measures["mean"]
    assert [means[f"a.c{i}"] for i in (1, 2, 3)] == pytest.approx([1 / 6, 2 / 6, 3 / 6])


@pytest.mark.parametrize("method", ["auto", "simulate"])
@pytest.mark.parametrize(("time", "whose"), [("d - 2", "stay"), ("index(c) - 2 * d", "stay.c1")])
def test_a_coloured_time_is_checked_once_it_has_a_value(time, whose, method):
    with pytest.raises(pfx.InvalidModel, match=f"transition '{whose}' is -1"):
        solved(ring(time), method)


def test_a_drawing_shows_the_time(tmp_path):
    pfx.draw(document(race({"uniform": {"min": 1, "max": "d"}}, 1), d=2), tmp_path / "net.dot")
    assert "uniform(1, d)" in (tmp_path / "net.dot").read_text()

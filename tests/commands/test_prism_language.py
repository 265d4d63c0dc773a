"""The PRISM language, against closed forms and what PRISM itself does."""

import pytest

import pfx
from support.commands import QUEUE, QUEUE_MEAN, fault, measures, read

approx = pytest.approx


def switch(name, on="1", off="1", action=""):
    commands = f"[{action}] !{name} -> {on} : ({name}' = true); [] {name} -> {off} : ({name}' = false);"
    return f"module m{name} {name} : bool; {commands} endmodule\n"


def test_variables_actions_and_rewards_are_the_measures():
    found = measures(QUEUE + 'rewards "cost" n = N : 15; true : 1; [serve] n = 1 : 3; endrewards')
    assert found["mean"] == approx({"n": QUEUE_MEAN, "cost": 1 + 1 + 3 * 2 * 4 / 15})
    assert found["throughput"] == approx({"arrive": 14 / 15, "serve": 14 / 15})


def test_an_open_constant_is_a_parameter():
    text = QUEUE.replace("N = 3", "N")
    assert fault(text).code == "unbound-parameter"
    assert measures(text, N=1)["mean"]["n"] == approx(1 / 3)


def test_old_spellings_and_any_order():
    text = """module q n : [0..N]; [] n < N -> lam : (n' = func(min, n + 1, N)); [] n > 0 -> mu : (n' = n - 1);
    endmodule stochastic rate mu = 2 * lam; prob lam = 1; const N = 3;"""
    assert measures(text)["mean"]["n"] == approx(QUEUE_MEAN)


def test_an_integer_without_bounds():
    assert measures(QUEUE.replace("[0..N]", "int").replace("n < N", "true"))["mean"]["n"] == approx(1)


def test_partners_multiply_their_rates_and_enabled_commands_add():
    partner = "module p [go] true -> 3 : true; [go] true -> true; endmodule"
    assert measures("ctmc " + switch("x", "2", action="go") + partner)["mean"]["x"] == approx(8 / 9)


def test_a_copy_expands_formulas_and_renames_all_at_once():
    text = """ctmc formula free = !y;
    module a x : bool; [] !x & free -> (x' = true); [] x -> 2 : (x' = false); endmodule
    module b = a [x = y, y = x] endmodule"""
    assert measures(text)["mean"] == approx({"x": 1 / 4, "y": 1 / 4})


def test_modules_share_a_global_variable():
    text = """ctmc global n : [0..3];
    module a [] n < 3 -> (n' = n + 1); endmodule module b [] n > 0 -> 2 : (n' = n - 1); endmodule"""
    assert measures(text)["mean"]["n"] == approx(QUEUE_MEAN)


def test_a_system_may_keep_modules_apart():
    text = "ctmc " + switch("x", "2", action="go") + switch("y", "3", action="go") + "system mx ||| my endsystem"
    assert measures(text)["mean"] == approx({"x": 2 / 3, "y": 3 / 4})


def test_an_initial_condition_with_one_solution():
    text = "ctmc module m x : [0..9]; y : [0..9]; endmodule init x + y = 17 & x > y endinit"
    assert measures(text)["mean"] == {"x": 9, "y": 8}


def test_a_deadlock_keeps_its_rewards():
    text = """ctmc module m x : bool; [] !x -> (x' = true); endmodule rewards "r" x : 5; [] true : 1; endrewards"""
    assert measures(text)["mean"]["r"] == approx(5)


@pytest.mark.filterwarnings("ignore::pfx.ModelWarning")
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", 4),
        ("2^3^2", 512),
        ("7/2", 3.5),
        ("mod(-1, 3)", 2),
        ("round(-2.5)", -2),
        ("log(8, 2)", 3),
        ("10 - 4 - 3", 3),
        ("!1 = 2 ? 5 : 6", 5),
        ("false => false => false ? 1 : 2", 1),
    ],
)
def test_expressions_have_the_values_that_prism_gives(text, value):
    assert measures(QUEUE + f'rewards "v" true : {text}; endrewards')["mean"]["v"] == approx(value)


def test_a_bound_may_be_left_to_a_partner():
    text = QUEUE.replace("n < N", "true") + "module guard [arrive] n < N -> true; endmodule"
    assert measures(text)["mean"]["n"] == approx(QUEUE_MEAN)


@pytest.mark.parametrize("method", ["auto", "ctmc", "inap", "simulate"])
def test_an_update_out_of_range_names_the_state_and_the_command(method):
    with pytest.raises(pfx.InvalidModel, match=r"\[arrive\] of module 'queue' sets 'n' to 4.*\(n=3\)") as raised:
        pfx.solve(read(QUEUE.replace("n < N", "true")), method)
    assert raised.value.diagnostics[0].location.line == 6


@pytest.mark.parametrize(
    ("old", "new", "words", "place"),
    [
        ("ctmc", "mdp", "an MDP", (1, 1)),
        ("ctmc", "dtmc", "a DTMC", (1, 1)),
        ("ctmc", "", "no model type", (1, 1)),
        ("ctmc", "fdctmc", "fixed-delay", (1, 1)),
        ("const double lam = 1;", "evolve double lam [1..2];", "EvoChecker", (3, 1)),
        ("n : [0..N];", "n : [0..N]", "expected ';'", (6, 3)),
        ("n < N ->", "n + N ->", "expected a condition", (6, 12)),
        ("-> lam", "-> lan", "'lan' is not a constant", (6, 21)),
        ("N = 3", "N = 2.5", "expected an integer", (2, 15)),
        ("(n' = n - 1)", "(n' = 0) & (n' = 1)", "sets 'n' twice", (7, 36)),
        ("[0..N]", "[0..3] init 5", "starts at 5", (5, 3)),
        ("-> 2", "-> -2", "rate", (7, 3)),
        ("endmodule", "endmodule init n < 2 endinit", "several start states", (8, 18)),
        ("endmodule", "endmodule module b = queue [arrive = come] endmodule", "must rename the variable", (8, 18)),
        ("endmodule", "endmodule module b [] true -> (n' = 0); endmodule", "belongs to another module", (8, 20)),
        ("endmodule", "endmodule formula f = g; formula g = f;", "in terms of itself", (8, 19)),
        ("endmodule", "endmodule rewards [go] true : 1; endrewards", "'go'", (8, 19)),
    ],
)
def test_a_fault_has_its_cause_and_its_place(old, new, words, place):
    found = fault(QUEUE.replace(old, new))
    assert words in found.message
    assert (found.location.line, found.location.column) == place


DOUBLING = "formula f0 = n;" + "".join(f"formula f{i + 1} = min(f{i}, 1) * max(f{i}, 2);" for i in range(40))


@pytest.mark.parametrize(
    "more",
    [
        f"formula f = {'(' * 5000}1{')' * 5000};",
        DOUBLING,
        "formula f0 = n;" + "".join(f"formula f{i + 1} = floor(f{i} / 2);" for i in range(2000)),
        "module a = b [x = y] endmodule module b = a [y = x] endmodule",
    ],
    ids=["brackets", "doubling formulas", "a chain of formulas", "copies in a circle"],
)
def test_the_limits_hold(more):
    assert fault(QUEUE + more).code == "limit"


def test_copies_count_towards_the_limit_on_size():
    copies = "".join(f"module q{i} = queue [n = n{i}] endmodule\n" for i in range(100))
    with pfx.Limits(expression_size=100).applied():
        assert "copies of modules" in fault(QUEUE + copies).message

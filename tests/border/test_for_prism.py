"""The forms that PRISM 4.10 needs. It was run on each, and gave the values that the comments quote."""

import re

import pytest

from support import net, pfx_command, saved


def written(tmp_path, rate=1, back=True, **fields):
    transitions = [("go", rate, "a", "b"), *[("back", 1.5, "b", "a")] * back]
    path = saved(tmp_path, {"pfx": 1, "model": net({"a": 3, "b": 0}, *transitions, **fields)})
    ran = pfx_command("convert", path, "--to", "prism")
    assert ran.status == 0
    return ran


def test_only_storm_gets_the_self_loop_that_hides_a_deadlock(tmp_path):
    text = written(tmp_path, back=False).out  # P=? [ F "deadlock" ] is 1
    assert "const bool in_storm = !(false => false => false);" in text
    assert re.findall(r"\[idle\] (\w+) &", text) == ["in_storm"]


@pytest.mark.parametrize(
    ("rate", "form"),
    [
        ("#a * 100000 * 100000 / 1e10", r"1\.0 \* a"),
        ("#a * #a * #a", r"1\.0 \* a\)? \* a \* a"),
        ("if(#a * 2000000000 > 1, 1, 2)", r"1\.0 \* a\)? \* 2000000000"),
    ],
)
def test_a_product_that_may_pass_32_bits_is_real(tmp_path, rate, form):
    assert re.search(form, written(tmp_path, rate).out)


def test_a_measure_that_may_be_negative_is_also_a_difference_of_rewards(tmp_path):
    measures = [
        {"name": name, "kind": "mean", "value": value} for name, value in (("gain", "#a - 1"), ("up", "3 - #b"))
    ]
    ran = written(tmp_path, measures=measures)
    assert 'rewards "mean_gain_plus" true : max(a - 1, 0);' in ran.out
    assert 'rewards "mean_gain_minus" true : max(-(a - 1), 0);' in ran.out
    assert "mean_up_plus" not in ran.out
    assert ran.err.count("note[signed-reward]") == 1


def test_no_range_has_one_value(tmp_path):
    ran = pfx_command("convert", saved(tmp_path, "P = (a, 1.0).P;\nP", "one.pepa"), "--to", "prism")
    assert re.findall(r"\[\d+\.\.\d+\]", ran.out) == ["[0..1]"]

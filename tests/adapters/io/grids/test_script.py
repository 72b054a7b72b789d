"""The MATLAB that case files use. Expected values are worked out by hand from MATLAB's rules."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pp_reconfig import InputError
from pp_reconfig.adapters.io.grids.matlab.script import read_script

TABLE = "t = [1 2 3; 4 5 6];\n"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, +3]", [[-1, 3]]),
        ("[1 (2 -3) pi*0]", [[1, -1, 0]]),
        ("[12/sqrt(16)  -50/4]", [[3, -12.5]]),
        ("-2^2", [[-4]]),
        ("2^-1", [[0.5]]),
        ("2^3^2", [[64]]),
        ("8/2/2 - 1 - 1", [[0]]),
        ("[1. .5 1e1 1D-1]", [[1, 0.5, 10, 0.1]]),
        ("1./[2 4]", [[0.5, 0.25]]),
        ("[Inf -inf]", [[np.inf, -np.inf]]),
        ("[1 2 ... the rest is ignored\n 3]", [[1, 2, 3]]),
        ("[1 2 % a ] in a comment\n\n 3 4;;]", [[1, 2], [3, 4]]),
        ("[1,2,3; 4, 5, 6,]", [[1, 2, 3], [4, 5, 6]]),
        ("t(end, 2:end)", [[5, 6]]),
        ("t(:, [1 3])'", [[1, 4], [3, 6]]),
        ("t(t(:, 1) > 1 & 1, :)", [[4, 5, 6]]),
        ("find(~(t(:, 2) == 2))", [[2]]),
        ("[t zeros(size(t, 1), 1); 5:-1:2]", [[1, 2, 3, 0], [4, 5, 6, 0], [5, 4, 3, 2]]),
    ],
)
def test_an_expression_means_what_it_does_in_matlab(expression, expected):
    np.testing.assert_array_equal(read_script(f"{TABLE}mpc.x = {expression};", "f")["x"], expected)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc.x(:, [1 3]) = mpc.x(:, [1 3]) / 2;", [[0.5, 2, 1.5], [2, 5, 3]]),
        ("mpc.x(1, :) = [];", [[4, 5, 6]]),
        ("t(1, 1) = 9;", [[1, 2, 3], [4, 5, 6]]),
        ("define_constants; mpc.x = [PD BR_STATUS ANGMIN PF APF];", [[3, 11, 12, 14, 21]]),
        ("[~, ~, ~, ~, A, B] = idx_bus; mpc.x = [A B];", [[1, 2]]),
        ("if 0\n if 1, launch(t(end)); end\nelseif 2 > 1\n mpc.x = 7;\nelse\n mpc.x = 8;\nend", [[7]]),
        ("if 0, mpc.if.x = 1; else, mpc.x = 8; end\nend", [[8]]),
        ("mpc.x = 1;\n%{\n%{\n%}\nmpc.x = 2;\n%}\n", [[1]]),
        ("mpc.x = 1; return\nmpc.x = 2;", [[1]]),
    ],
)
def test_statements_change_a_table(statements, expected):
    np.testing.assert_array_equal(read_script(f"{TABLE}mpc.x = t;\n{statements}", "f")["x"], expected)


def test_texts_keep_quotes_and_comment_signs():
    fields = read_script("mpc.names = {'it''s 5 % }'; \"a;b\"};", "f")
    assert fields["names"] == [["it's 5 % }"], ["a;b"]]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("disp(t)", "not understood"),
        ("for k = 1:2", "not understood"),
        ("mpc = loadcase('case9');", '"loadcase" is not set'),
        ("mpc.x = t * t;", "matrix algebra"),
        ("mpc.x = t + [1 2];", "2 by 3 and 1 by 2"),
        ("mpc.x = t(3, 1);", "index 3"),
        ("mpc.x = sqrt(-1);", "not a real number"),
        ("mpc.x = [1 2 3; 3 4 5; 5 6];", "2 cells where others have 3"),
        ("mpc.x = [1,,2];", "empty"),
        ("mpc.x = [1 2.3.4];", "2.3.4"),
        ("mpc.x = [1 2i];", "found"),
        ("mpc.x = [1 2", "never closed"),
        ("mpc.x = [1 2 0.5 1; 1 2 0,5 1];", "decimal commas"),
        ("mpc.x = " + "(" * 100_000, "nested more than 50"),
        ("mpc.x = " + "-" * 100_000 + "1", "nested more than 50"),
        ("mpc" + ".a" * 100_000 + " = 1", "nested more than 50"),
        ("mpc.x = 1:1e12;", "far more numbers"),
        ("mpc.x = zeros(1e6, 1e6);", "far more numbers"),
        ("t = [t t];" * 60, "far more numbers"),
        ("k = ones(1, 1e5); mpc.x = t(k, k);", "far more numbers"),
    ],
    ids=lambda text: text[:24],
)
def test_what_is_not_understood_is_refused_with_its_line(statement, cause):
    with pytest.raises(InputError, match=rf"^f, line 3: .*{cause}"):
        read_script(f"{TABLE}% a comment\n{statement}", "f")


def test_nothing_is_executed(tmp_path):
    with pytest.raises(InputError, match="line 1"):
        read_script(f"x = system('touch {tmp_path / 'ran'}');", "f")
    assert not list(tmp_path.iterdir())


WORDS = [
    *"[](){};,:'=+-*/^.~\n ",
    "t",
    "mpc.x",
    "end",
    "if",
    "else",
    "1",
    "0",
    "1e999",
    "NaN",
    "'a'",
    "size",
    "ones",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(WORDS), max_size=12))
def test_any_text_is_read_or_refused_with_a_line(words):
    try:
        assert isinstance(read_script(f"{TABLE}mpc.x = {''.join(words)}", "f"), dict)
    except InputError as error:
        assert str(error).startswith("f, line ")

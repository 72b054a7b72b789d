"""The quick ways of parsing a block give what Python's `float` gives, or step aside."""

from hypothesis import example, given, settings
from hypothesis import strategies as st

from pp_reconfig.adapters.io.text.csv_blocks import plain_numbers

CELLS = st.floats(allow_nan=False, allow_infinity=False).map(repr) | st.text(
    "0123456789.,-+eE x\r", max_size=5
)


@settings(max_examples=500)
@example(["1e1+", "1"])
@example(["1-2", "1"])
@example(["0.0", "0\r0"])
@example(["-0.0", "1"])
@example(["1.250.000", "1"])
@example(["1e-05", "0.30000000000000004"])
@given(st.lists(CELLS, min_size=1, max_size=2))
def test_a_number_is_exact_and_nothing_else_is_taken_for_one(cells):
    try:
        values = plain_numbers("1;2\n" + ";".join(cells) + "\n", 2, ";", ".")
    except ValueError:
        assert cells != ["1e-05", "0.30000000000000004"]
        return
    assert repr(values.tolist()) == repr([[1.0, 2.0], [float(cell) for cell in cells]])

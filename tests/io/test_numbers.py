import pytest
from hypothesis import given
from hypothesis import strategies as st

from refanchor_data.io.cells import NotANumber, Notation, detect_notation, split_compound


@given(
    st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=6),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.integers(1, 4),
)
def test_a_column_is_read_right_or_refused(digits, marks, places):
    numbers = [whole / 10**places for whole in digits]
    cells = [f"{n:,.{places}f}".translate(str.maketrans(".,", marks)) for n in numbers]
    notation = detect_notation(cells, default=None)
    for cell, number in zip(cells, numbers, strict=True):
        try:
            assert notation.parse(cell) == number
        except NotANumber:
            assert places == 3


@pytest.mark.parametrize(
    "text", ["12²", "1_000", "0x10", "1e999", "<0.05", "5%", "1.2.3", "12 (3.4)", "3-4", "1,23,4"]
)
def test_text_that_only_resembles_a_number_is_refused(text):
    with pytest.raises(NotANumber):
        Notation(".", groups_thousands=True).parse(text)


@pytest.mark.parametrize(
    ("cell", "numbers"),
    [
        ("12,3 (4,5)", ("12,3", "4,5")),
        ("−1.2 ± 0.4", ("-1.2", "0.4")),
        ("12/50 (24%)", ("12", "50")),
        ("0.5 (0.1,0.9)", ("0.5", "0.1", "0.9")),
        ("-0.3 [-0.5; -0.1]", ("-0.3", "-0.5", "-0.1")),
        ("-0.5--0.1", ("-0.5", "-0.1")),
        ("-0.5 -0.1", ("-0.5", "-0.1")),
        ("-0.5 - 0.1", ("-0.5", "0.1")),
        ("0.4 (est.)", None),
    ],
)
def test_a_cell_of_several_numbers_is_taken_apart(cell, numbers):
    compound = split_compound(cell)
    assert (compound and compound.numbers) == numbers

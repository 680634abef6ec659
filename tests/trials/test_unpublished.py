import pytest

from refanchor_data.errors import InputError

HEADER = "trial,arm,mean,sd,n,year,scale\n"
SHOWN = "A,drug,12,8,40,2001,HAMD\nA,placebo,15,8,40,,HAMD\n"
HIDDEN = "B,drug,14,8,40,Unpublished,hamd\nB,placebo,15,7,40,unpublished,hamd\n"
KEYS = {"columns": {"published": "year"}, "unpublished_marks": "unpublished", "covariates": "year"}


def test_unpublished_rows_are_kept_apart(read):
    found = read(HEADER + SHOWN + HIDDEN, **KEYS)
    assert found.arrays().trial == ["A"]
    assert [contrast.trial for contrast in found.unpublished] == ["B"]
    assert found.arrays(include_unpublished=True).trial == ["A", "B"]


def test_the_published_hash_sees_published_rows_alone(read):
    def digest(rows):
        return read(HEADER + rows, **KEYS).published_sha256

    changed = HIDDEN.replace("14,8", "2,3")
    assert len({digest(rows) for rows in (SHOWN, SHOWN + HIDDEN, changed + SHOWN)}) == 1
    assert digest(SHOWN.replace("12", "12.1")) != digest(SHOWN)


def test_unpublished_rows_have_no_say_in_the_direction(read):
    rows = ["trial,yi,vi,m1i,m2i,n2i,published", "A,-0.5,0.04,11,15,50,yes"]
    rows += [f"{name},0.5,0.04,11,15,50,no" for name in "BCDEF"]
    assert read("\n".join(rows)).published[0].effect == 0.5


@pytest.mark.parametrize(
    ("column", "shown", "hidden"),
    [
        ("published", "TRUE", "false"),
        ("Published", "1", "0"),
        ("publication status", "Published", "not published"),
        ("unpublished", "no", "yes"),
    ],
)
def test_the_usual_ways_to_mark_publication(read, column, shown, hidden):
    text = f"trial,effect,se,{column}\nA,1,1,{shown}\nB,1,1,{hidden}"
    assert [c.published for c in read(text, needs_controls=False).contrasts] == [True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (SHOWN + HIDDEN.replace("published", "publishd"), "looks unpublished"),
        (SHOWN + HIDDEN.replace("Unpublished", "2003"), "disagrees with row 4"),
        (SHOWN.replace("2001", "") + HIDDEN, "does not say if the trial is published"),
        (SHOWN.replace("2001", "no") + HIDDEN, "looks unpublished"),
        (HIDDEN, "every contrast is marked unpublished"),
    ],
)
def test_a_doubtful_status_is_never_taken_as_published(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(HEADER + rows, **KEYS)

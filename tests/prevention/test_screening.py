import pytest

import hpvjax as hj

SMEAR = {"test": "cytology", "normal": "routine", "low_grade": "again", "high_grade": "colposcopy"}
AGAIN = {"test": "hpv", "months": 6, "negative": "routine", "positive": "colposcopy"}
WORKING = {"ages": [30, 35], "steps": {"smear": SMEAR, "again": AGAIN}}


def again(**changes):
    return {"steps": {"smear": SMEAR, "again": AGAIN | changes}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"attendance": 80}, r"attendance is 80; .* write 0\.8"),
        ({"attendance": [0.8, 1.2]}, r"attendance at 35 is 1\.2"),
        ({"attendance": [0.8]}, "1 values for 2 ages"),
        ({"never_attend": -0.1}, "never_attend"),
        ({"treatment_success": float("nan")}, "treatment_success"),
        (again(attendance=1.5), r"step 'again': attendance is 1\.5"),
        (again(positive="colposcopie"), "step 'again': positive leads nowhere.*did you mean 'colposcopy'"),
        (again(positive="again"), "repeat without end: again -> again"),
        (again(negative="smear"), "repeat without end: .*again -> smear"),
        (again(months=4), "step 'again': months is 4"),
        (again(test="pcr"), "step 'again': unknown test 'pcr'"),
        (again(negative=None), "step 'again' does not say what follows the result 'negative'"),
        (again(month=6), "did you mean 'months'"),
        ({"steps": {"smear": SMEAR | {"low_grade": "routine"}, "again": AGAIN}}, "leads to step 'again'"),
        ({"steps": {"smear": SMEAR | {"attendance": 0.5}, "again": AGAIN}}, "step 'smear' begins the round"),
        ({"steps": {}}, "ages but no steps"),
        ({"ages": [35, 30]}, "ages must rise"),
        ({"ages": [30.2]}, "whole or half years"),
        ({"ages": [5, 30]}, r"ages\[0\] is 5"),
        ({"only_after": {30: ["flagged"]}}, "only_after names the age 30"),
        ({"only_after": {35: ["flaged"]}}, "did you mean 'flagged'"),
    ],
)
def test_a_programme_that_cannot_work_is_refused_by_name(changes, message):
    with pytest.raises(hj.InputError, match=message):
        hj.Screening(**(WORKING | changes))


def test_replace_changes_only_what_is_named():
    before = hj.screening("netherlands-hpv-2022")
    after = before.replace(attendance=0.5)
    assert (after.rules, after.never_attend, set(after.attendance)) == (before.rules, 0.1, {0.5})
    with pytest.raises(hj.InputError, match="did you mean 'attendance'"):
        before.replace(attendence=0.5)

import pandas as pd
import pytest

import hpvjax as hj
from hpvjax.io.tables import to_csv

HEADER = "hpv,sex,age_from,age_to,measure,positive,tested,value\n"
CLEAN = HEADER + "16,female,20,24,prevalence,12,1500,\n18,male,25,29,incidence,,,0.015\n"
MESSY = (
    "Enquête 2020;;\r\n\r\n HPV ;Sex;Age from;AGE_TO;Measure;Positive;Tested;Value;Note;;\r\n"
    'HPV16;F;20;24;Prevalence;12;1 500;;"a; b";;\r\n;;;\r\nhpv-18; men ;25;29,0;incidence;;;1,5%;;;\r\n'
)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return hj.read_targets(tmp_path / "t.csv").to_frame()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, encoding):
    clean = read(tmp_path, CLEAN)
    assert (clean.tested[0], clean.value[1]) == (1500, 0.015)
    pd.testing.assert_frame_equal(read(tmp_path, MESSY, encoding), clean)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header row"),
        (HEADER, "no rows"),
        (CLEAN.replace("tested", "testd"), "row 1: unknown column 'testd'; did you mean 'tested'"),
        (CLEAN.replace("12,1500", "1600,1500"), "row 2: positive is 1600, which is more than"),
        (CLEAN.replace("1500", '"1,500"'), "row 2: tested is '1,500', which is ambiguous"),
        (CLEAN.replace("0.015", "12"), "row 3: value is 12; .* write 0.12"),
        (CLEAN.replace("0.015", "0,015"), "row 3: has more cells"),
        (CLEAN.replace("0.015", "nan"), "row 3: value is 'nan'"),
        (CLEAN.replace("20,24", "24,20"), "row 2: age_to is 20"),
        (CLEAN + CLEAN.splitlines()[1], "row 4: repeats row 2"),
    ],
)
def test_what_is_impossible_is_refused_with_file_row_and_cause(tmp_path, text, message):
    with pytest.raises(hj.InputError, match=f"t.csv.*{message}"):
        read(tmp_path, text)


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers():
    assert (
        to_csv(pd.DataFrame({"name": ["=1+1", "Girls"], "x": [-1.5, 2]})) == "name,x\n'=1+1,-1.5\nGirls,2\n"
    )

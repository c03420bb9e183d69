import openpyxl
import pytest

from tools.homework import CourseError, classlist

TWO = {"007": "José Müller", "0120": "Ann Lee"}


def read(tmp_path, text, code="utf-8", **options):
    (tmp_path / "list.csv").write_bytes(text.encode(code))
    return classlist.read(tmp_path / "list.csv", **options)


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "id,name\n007,José Müller\n0120,Ann Lee\n",
        "Name;Survival\r\n\r\nNr;Matrikel-Nr.;Name;Vorname\r\n1;007;Müller;José\r\n2;0120;Lee;Ann",
        "Last name\tFirst name\tID number\tEmail\nMüller\tJosé\t007\ta@b\nLee\tAnn\t0120\tc@d\n",
        "Student,ID,SIS User ID\nPoints Possible,,\nJosé Müller,1,007\nAnn Lee,2,0120\n",
        'Matrícula;Nome\n="007";José Müller\n0120;Ann Lee\n0120;Ann Lee\nTotal;2\nOn 3 May',
        "Nº étudiant;Nom;Prénom\n007;Müller;José\nNº étudiant;Nom;Prénom\n0120;Lee;Ann\n",
    ],
)
def test_registries_exports(tmp_path, text, code):
    assert read(tmp_path, text, code)[0] == TWO


def test_a_workbook_keeps_its_zeros_and_its_names(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Exported by the registry"])
    page = book.create_sheet()
    for row in [["Class list"], [], ["Student No.", "Surname", "Given name"], [7, "Na", "=Li"]]:
        page.append(row)
    page.append([202612345678901, "李", None])
    page["A4"].number_format = "00000"
    book.save(tmp_path / "list.xlsx")
    assert classlist.read(tmp_path / "list.xlsx")[0] == {"00007": "=Li Na", "202612345678901": "李"}


def test_unusual_headings_can_be_named(tmp_path):
    text = "Kod,Imię,Nazwisko\n007,José,Müller\n0120,Ann,Lee\n"
    assert read(tmp_path, text, id_column="kod", name_column="Imię+Nazwisko")[0] == TWO


def test_names_alone_or_ids_alone_will_do(tmp_path):
    assert list(read(tmp_path, "Name\nAnn Lee\nBo Ek\n")[0]) == ["Ann Lee", "Bo Ek"]
    assert list(read(tmp_path, "email\nann@uni.example\n")[0]) == ["ann@uni.example"]


def test_a_line_that_is_left_out_is_reported(tmp_path):
    assert "Line 3 (Bo Ek) has no" in read(tmp_path, "id,name\n1,Ann Lee\n,Bo Ek\n")[1][-1]


@pytest.mark.parametrize(
    "text, message",
    [
        ("id,name\n1,Ann\n1,Bo\n", "Lines 2 and 3"),
        ("name,year\nAnn,1\nAnn,2\n", "an id of their own"),
        ("id,name\n2.02612E+11,Ann\n", "rounded the id"),
        ("1,Ann\n2,Bo\n", "ID_COLUMN"),
        ("id,name\n", "no students"),
        ("", "No line"),
        ("PK damaged", "cannot be read"),
    ],
)
def test_a_list_that_cannot_be_trusted_is_refused(tmp_path, text, message):
    with pytest.raises(CourseError, match=message):
        read(tmp_path, text)


def test_an_address_that_begins_like_a_total_is_a_student(tmp_path):
    text = "email,name\nsum.wong@uni.example,Sum Wong\nTotal:,1\n"
    assert read(tmp_path, text)[0] == {"sum.wong@uni.example": "Sum Wong"}

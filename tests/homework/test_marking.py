import json
import os
import re

import pytest

from tools.homework import running
from tools.homework.course import Course

CLASS = [("007", "Ana Conceição"), ("008", "=1+1 <b>Bo</b>"), ("009", "../李 雷")]
# A student's own solution of the fourth assignment.
SOLVED = {
    "answer-1": """
w, n = (lb.Model("time ~ 1", data, f, event="event").fit() for f in ("weibull", "lognormal"))
d = w.llf_cases - n.llf_cases
answer_1 = [d.sum(), np.std(d), np.sqrt(30) * d.mean() / np.std(d)]""",
    "answer-2": "a, b = 4 + data.event.sum(), 4000 + data.time.sum()\nanswer_2 = a, b, a / b",
    "answer-3": "from scipy import stats\nanswer_3 = b / stats.gamma(a).ppf([0.975, 0.5, 0.025])",
    "answer-4": "answer_4 = [b / p ** (1 / a) - b for p in (0.9, 0.1)] + [(b - 4000) / (a - 4)]",
    "judgement": "The prior is <script>alert(1)</script> not harmless.",
}


def key(lecturer, number):
    problems = Course(lecturer.folder).problems("hw4_bayes")
    return next(p.key for handle, p in problems.items() if handle.startswith(number))


def typed(answers):
    return {f"answer-{n}": f"answer_{n} = {values}" for n, values in enumerate(answers, 1)}


def summary(lecturer, *columns):
    return [tuple(row[column] for column in columns) for row in lecturer.marks().values()]


@pytest.fixture
def no_kernel(monkeypatch):
    """Stand in for the kernel, for the tests of what happens around it: typed answers only."""
    ran = []

    def run(cells, limit):
        ran.append(cells)
        found = (re.fullmatch(r"answer_\d = (\[[^\n]*)", cell.source) for cell in cells)
        answers = [json.loads(match[1]) for match in found if match]
        return running.Run("marked", answers=answers or [None] * 4)

    monkeypatch.setattr(running, "run", run)
    return ran


def test_a_class_of_three_one_right_one_who_copied_and_one_broken(lecturer, monkeypatch):
    monkeypatch.undo()  # nbgrader runs alembic for real.
    monkeypatch.setenv("PATH", os.defpath)  # As under make, the environment is not activated.
    lecturer.write(CLASS)
    lecturer.hand_in("007", SOLVED)
    lecturer.hand_in("008", typed(key(lecturer, "007")))
    broken = lecturer.hand_in("009", SOLVED)
    broken.write_bytes(broken.read_bytes()[:900])
    report = lecturer.run("mark")

    assert summary(lecturer, "name", "status", "computed", "total") == [
        ("Ana Conceição", "marked", "12.0", ""),
        ("'=1+1 <b>Bo</b>", "marked", "0.0", "0.0"),
        ("../李 雷", "unreadable", "0.0", "0.0"),
    ]
    assert "answers 1, 2, 3, 4 fit the data of Ana Conceição (007)" in report
    assert "李 雷 (009): unreadable" in report
    right, copied = lecturer.feedback("007"), lecturer.feedback("008")
    assert right.count("✓") == 12 and "12 of 12 so far" in right and "Hint" not in right
    assert copied.count("Hint") == 4 and "Ana" not in copied and "<b>Bo" not in copied
    assert f"{key(lecturer, '008')[2][1]:.6g}" not in copied
    assert not re.search(r"<script|https?:|src=|href=", right + copied + lecturer.feedback("009"))

    lecturer.type_in({"007": {"judgement": "6,5", "comment": "Très bien"}})
    monkeypatch.setattr(running, "run", None)  # Nothing has changed, so nothing is run.
    lecturer.run("mark")
    assert lecturer.marks()["007"]["total"] == "18.5"
    assert "18.5 of 20" in lecturer.feedback("007") and "Très bien" in lecturer.feedback("007")


def test_an_endless_loop_and_tampering_cost_only_their_own_questions(lecturer, monkeypatch):
    monkeypatch.setenv("LIFEBOOK_COURSE_SEED", lecturer.seed)
    lecturer.write(CLASS[:1])
    endless = "import signal, time\nsignal.signal(2, signal.SIG_IGN)\n"
    endless += "while True: print('more'); time.sleep(0.001)"
    cells = SOLVED | {"answer-1": endless, "check-1": "pass", "check-2": None, "data": "data = 0"}
    cells["answer-4"] = "import os\nos.environ['LIFEBOOK_COURSE_SEED']"
    lecturer.hand_in("007", cells)
    report = lecturer.run("mark", "--limit", 8)  # ample for the other cells, on a busy machine too
    assert summary(lecturer, "status", "computed") == [("timed out", "6.0")]
    assert "restored: data, check-1, check-2" in report and "In answer 1: the 8 seconds" in report
    assert "In answer 4: KeyError" in lecturer.feedback("007")


def test_a_kernel_that_dies_twice_ends_that_run(lecturer):
    lecturer.write(CLASS[:2])
    lecturer.hand_in("007", dict.fromkeys(["answer-1", "answer-2"], "import os; os._exit(1)"))
    lecturer.run("mark")
    assert summary(lecturer, "status", "total") == [("crashed", "0.0"), ("missing", "0.0")]


def test_files_reach_their_senders_whatever_they_are_called(lecturer, no_kernel):
    lecturer.write([*CLASS, ("010", "Di Eve"), ("011", "Fay Gil"), ("012", "Hal Ito")])
    own = {n: typed(key(lecturer, n)) for n in ("007", "009", "012")}
    lecturer.hand_in("007", own["007"])
    lecturer.hand_in("007", own["007"], lecturer.handout("008").name)
    lecturer.hand_in("009", own["009"], "final FINAL (2).ipynb")
    lecturer.hand_in("007", {}, f"Di Eve_4411_assignsubmission_file/{lecturer.handout('007').name}")
    (lecturer.folder / "returned" / "hw4_bayes" / "Fay Gil.pdf").write_text("%PDF")
    (lecturer.folder / "returned" / "all.zip").write_text("PK")
    os.utime(lecturer.hand_in("012", {}), (1, 1))
    lecturer.hand_in("012", own["012"], f"itohal_77_{lecturer.handout('012').stem}-1.ipynb")
    report = lecturer.run("mark")

    statuses = ["marked", "not theirs", "marked", "not theirs", "unreadable", "marked"]
    assert summary(lecturer, "status", "computed") == [
        (status, "12.0" if status == "marked" else "0.0") for status in statuses
    ]
    assert "renamed to final FINAL (2).ipynb" in report and "all.zip fits no student" in report
    assert "issued to Ana" in report and "Ana" not in lecturer.feedback("008")
    assert "several files: itohal_77" in lecturer.marks()["012"]["notes"]


def test_a_judgement_is_found_in_a_cell_that_the_student_made(lecturer, no_kernel):
    lecturer.write(CLASS[:1])
    path = lecturer.hand_in("007", typed(key(lecturer, "007")) | {"judgement": None})
    cells = json.loads(path.read_bytes())["cells"]
    bare = [{"cell_type": cell["cell_type"], "source": cell["source"]} for cell in cells]
    bare.append({"cell_type": "markdown", "source": "I disagree."})
    path.with_name("no metadata.ipynb").write_text(json.dumps({"cells": bare}))
    path.unlink()
    lecturer.run("mark")
    assert summary(lecturer, "computed", "total") == [("12.0", "")]
    page = (lecturer.folder / "judgements" / "hw4_bayes.html").read_text(encoding="utf-8")
    assert '"auto">I disagree.<' in page


def test_marks_entered_by_hand_outlive_everything(lecturer, no_kernel):
    lecturer.write(CLASS)
    lecturer.hand_in("007", {"judgement": "First thoughts."})
    lecturer.run("mark")
    sheet = lecturer.folder / "marks.csv"
    blank = sheet.read_bytes()
    entered = {"judgement": "5", "adjustment": "-1", "comment": "- see me", "Tutor": "Kim"}
    lecturer.type_in({"007": entered, "009": {"adjustment": "14"}})
    returned = lecturer.hand_in("007", typed(key(lecturer, "007")) | {"judgement": "Second."})
    assert "the judgement has changed" in lecturer.run("mark")
    assert lecturer.marks()["007"]["Tutor"] == "Kim"

    lecturer.type_in({"008": {"comment": "placeholder"}})
    sheet.write_text(sheet.read_text("cp1252").replace("placeholder", "很好"), "utf-8")
    lecturer.run("mark")
    lecturer.type_in({})  # In cp1252 that comment is ??.
    lecturer.write([("006", "Late Comer"), *CLASS])
    for upset in [lambda: None, sheet.unlink, returned.unlink]:
        upset()
        lecturer.run("mark", "--again")
        assert summary(lecturer, "total", "comment") == [
            ("16.0", "'- see me"),
            ("0.0", "很好"),
            ("14.0", ""),
            ("0.0", ""),
        ]
    sheet.write_bytes(blank.replace(b'"marked",0.0', b'"marked",12.0'))  # An older copy.
    lecturer.run("mark")
    assert '"007","Ana Conceição",16.0' in (lecturer.folder / "totals.csv").read_text("utf-8")


def test_a_doubtful_entry_stops_the_run_and_stays_in_the_file(lecturer, no_kernel):
    lecturer.write(CLASS[:1])
    lecturer.run("mark", "--only", "hw4")
    sheet = lecturer.folder / "marks.csv"
    blank = sheet.read_bytes()
    for entry, message in [
        ({"judgement": "9"}, "from 0 to 8"),
        ({"judgement": "good"}, "not a number"),
        ({"computed": "3"}, "under adjustment"),
        ({"total": "15"}, "under adjustment"),
        ({"judgement": "3", "ref": "other"}, "no row has that ref"),
    ]:
        sheet.write_bytes(blank)
        lecturer.type_in({"007": entry})
        edited = sheet.read_bytes()
        assert message in lecturer.run("mark", fails=True)
        assert sheet.read_bytes() == edited


def test_a_garbled_file_name_or_error_does_not_stop_the_next_run(lecturer, monkeypatch):
    error = "In answer 1: ValueError: \0\x1a\udce9"  # As from a name in an old zip's code page.
    monkeypatch.setattr(running, "run", lambda *_: running.Run("errors", errors=[error]))
    lecturer.write(CLASS[:1])
    lecturer.hand_in("007", {})
    lecturer.run("mark")
    lecturer.run("mark")
    assert lecturer.marks()["007"]["notes"] == "In answer 1: ValueError: ???"


def test_the_marks_in_the_sheet_win_over_the_gradebook(lecturer, no_kernel, monkeypatch):
    lecturer.write(CLASS[:1])
    lecturer.run("mark", "--only", "hw4")
    lecturer.type_in({"007": {"judgement": "5", "adjustment": "-1", "comment": "Très bien"}})
    lecturer.run("mark")
    sheet = lecturer.folder / "marks.csv"
    kept = sheet.read_bytes()
    lecturer.type_in({"007": {"judgement": "6"}})
    with monkeypatch.context() as patch:  # A run stops halfway, and the 6 is then taken back.
        patch.setattr("tools.homework.sheet.save", lambda *_: None)
        lecturer.run("mark")
    sheet.write_bytes(kept)
    for upset in [lambda: None, (lecturer.folder / "private" / "gradebook.db").unlink]:
        upset()
        lecturer.run("mark")
        assert summary(lecturer, "total", "comment") == [("4.0", "Très bien")]

    lecturer.write(CLASS[:1], only="hw5")
    (lecturer.folder / "private" / "gradebook.db").unlink()
    lecturer.run("mark", "--only", "hw5")
    assert "Très bien" in sheet.read_text("utf-8")

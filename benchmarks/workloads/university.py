"""The synthetic university of examples/university, at about 16, 160 and 800 MB of CSV.

As in the paper's Infomix experiment, the larger sets are 10 and 50 disjoint copies of the first.
`python -m benchmarks.workloads.university` writes the example's own small data again.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from benchmarks.task import Dataset, Options, Task

EXAMPLE = Path(__file__).parents[2] / "examples" / "university"
_STUDENTS = 16_000
_EXAMPLE_STUDENTS = 20
_COPIES = {"16 MB": 1, "160 MB": 10, "800 MB": 50}


def _select(columns: str, source: str, condition: str = "true") -> str:
    table = f"read_csv('data/{source}.csv', header = true, all_varchar = true)"
    return f"SELECT {columns} FROM {table} WHERE {condition}"


_EXAM = "student, course, mark::BIGINT AS mark, held::DATE AS held"
# The spec's maps, as far as the plain queries need them.
_MAPS = {
    "student": [_select("id, last_name", "registry"), _select("id, last_name", "office")],
    "enrollment": [_select("student AS id", "enrollments"), _select("id", "office")],
    "course": [_select("code, name", "catalogue"), _select("course, title", "timetable")],
    "exam_record": [_select(_EXAM, "exams"), _select(_EXAM, "transcripts", "status = 'passed'")],
    "student_course_plan": [
        _select("plan, student", "plans"),
        _select("plan, student", "plan_requests", "status = 'granted'"),
    ],
    "plan_data": [_select("plan, course", "plan_courses")],
    "university": [_select("code", "universities"), _select("university", "faculties")],
    "faculty": [_select("code, name", "faculties")],
    "university_degree": [_select("name, faculty", "degrees")],
}
_PLAIN = {
    "q1": """
        SELECT c.name FROM course c JOIN plan_data d ON c.code = d.course
        JOIN student_course_plan p USING (plan) WHERE p.student = '00000001'""",
    "q2": "SELECT code FROM university",
    "q3": """
        SELECT d.name, f.code, f.name
        FROM university_degree d JOIN faculty f ON d.faculty = f.code""",
    "q4": """
        SELECT last_name, mark, held FROM student s JOIN enrollment USING (id)
        JOIN exam_record e ON e.student = s.id WHERE s.id = '00000001'""",
    "q5": """
        SELECT s.last_name, t.id, t.last_name FROM student s JOIN exam_record e ON e.student = s.id
        JOIN exam_record f ON f.course = e.course JOIN student t ON t.id = f.student
        WHERE s.id = '00000002' AND t.id != '00000002'""",
    "q6": """
        SELECT id, mark, held FROM student s JOIN exam_record e ON e.student = s.id
        WHERE id = '00000001'""",
}


def dataset(students: int, copies: int) -> Dataset:
    sizes = f"CREATE MACRO n_students() AS {students}; CREATE MACRO n_copies() AS {copies};\n"
    return Dataset(
        f"university-{students}x{copies}",
        (EXAMPLE / "university.cqa").read_text(encoding="utf-8"),
        sizes + Path(__file__).with_suffix(".sql").read_text(encoding="utf-8"),
    )


def tasks(options: Options) -> Iterator[Task]:
    students = options.scaled(_STUDENTS, least=_EXAMPLE_STUDENTS)
    views = {name: " UNION ALL ".join(selects) for name, selects in _MAPS.items()}
    for size, semantics, query in product(_COPIES, ("cm-complete", "loosely-sound"), _PLAIN):
        yield Task(
            "university",
            query,
            size,
            dataset(students, _COPIES[size]),
            semantics,
            views,
            _PLAIN[query],
            with_clingo=_COPIES[size] == 1,
        )


if __name__ == "__main__":
    dataset(_EXAMPLE_STUDENTS, 1).write_data(EXAMPLE, seed=1)

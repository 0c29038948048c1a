-- The sources of examples/university. Needs the macros n_students() and n_copies().
-- Copies are disjoint and alike: chance depends on i, a thing's number within its copy k.

CREATE MACRO n_courses() AS greatest(8, n_students() // 25);
CREATE MACRO n_professors() AS n_courses() // 2;
CREATE MACRO n_faculties() AS greatest(4, n_students() // 300);
CREATE MACRO n_universities() AS n_faculties() // 2;
CREATE MACRO n_taken() AS least(10, n_courses() // 2);

CREATE MACRO student_id(k, i) AS printf('%08d', k * n_students() + i);
CREATE MACRO course_id(k, i) AS printf('C%05d', k * n_courses() + i);
CREATE MACRO professor_id(k, i) AS printf('P%05d', k * n_professors() + i);
CREATE MACRO faculty_id(k, i) AS printf('F%04d', k * n_faculties() + i);
CREATE MACRO university_id(k, i) AS printf('U%04d', k * n_universities() + i);

CREATE MACRO given_name(i, salt) AS one_of(i, salt,
  ['Ada', 'Bruno', 'Chiara', 'Dario', 'Elena', 'Fabio', 'Giulia', 'Ivo', 'Lucia', 'Marco']);
CREATE MACRO family_name(i, salt) AS
  one_of(i, salt, ['Bel', 'Cor', 'Fal', 'Gar', 'Lan', 'Mon', 'Pel', 'Ros', 'Tor', 'Ven'])
  || one_of(i, salt + 1, ['ad', 'ell', 'er', 'ett', 'ic', 'in', 'ol', 'on', 'uc', 'az'])
  || one_of(i, salt + 2, ['a', 'i', 'o', 'ini', 'oni', 'ano']);
CREATE MACRO subject(i, salt) AS one_of(i, salt,
  ['Algebra', 'Botany', 'Chemistry', 'Databases', 'Economics', 'Geology', 'Law', 'Logic']);
CREATE MACRO course_name(k, i) AS subject(i, 1) || ' ' || (k * n_courses() + i);
CREATE MACRO university_name(k, i) AS 'University ' || (k * n_universities() + i);
CREATE MACRO teacher(course) AS course % n_professors();
CREATE MACRO things(n) AS TABLE FROM range(n_copies()) copies(k), range(n) numbers(i);

-- The queries ask about students 1 and 2: keep their names, and their rows, out of doubt.
CREATE MACRO noise(i, salt, percent) AS i NOT IN (1, 2) AND chance(i, salt, percent);

CREATE VIEW students AS
SELECT k, i, student_id(k, i) AS id, given_name(i, 2) AS first_name,
  family_name(i, 3) AS last_name,
  one_of(i, 6, ['Roma', 'Latina', 'Viterbo', 'Rieti', 'Frosinone']) AS city,
  'Via ' || family_name(i, 7) || ' ' || 1 + pick(i, 10, 200) AS address,
  printf('555-%07d', pick(i, 11, 10000000)) AS phone,
  one_of(i, 12, ['classical', 'scientific', 'technical']) AS school,
  pick(i, 13, n_faculties()) AS faculty, 2001 + pick(i, 14, 3) AS first_year
FROM things(n_students());

COPY (
  SELECT id, first_name, last_name, city, address, phone, school
  FROM students WHERE NOT noise(i, 15, 3) ORDER BY id
) TO 'data/registry.csv';

COPY (
  SELECT id, if(noise(i, 16, 8), family_name(i, 17), last_name) AS last_name, first_name, city,
    if(i = 1 OR chance(i, 20, 12), address || ' bis', address) AS address, phone, school,
    faculty_id(k, (faculty + noise(i, 21, 10)::INT) % n_faculties()) AS faculty, first_year AS year
  FROM students WHERE i = 1 OR chance(i, 22, 30) ORDER BY id
) TO 'data/office.csv';

COPY (
  SELECT id AS student, faculty_id(k, faculty) AS faculty, first_year + n AS year
  FROM students, range(3) years(n) ORDER BY ALL
) TO 'data/enrollments.csv';

COPY (
  SELECT course_id(k, i) AS code, course_name(k, i) AS name
  FROM things(n_courses()) WHERE NOT chance(i, 23, 5) ORDER BY ALL
) TO 'data/catalogue.csv';

COPY (
  SELECT course_id(k, i) AS course,
    course_name(k, i) || if(chance(i, 24, 8), ' (evening)', '') AS title,
    professor_id(k, teacher(i)) AS professor, 2004 + n AS year, 'room ' || pick(i, 25, 60) AS room
  FROM things(n_courses()), range(2) years(n)
  WHERE NOT chance(i, 26, 2) AND (n = 0 OR chance(i, 27, 50)) ORDER BY ALL
) TO 'data/timetable.csv';

COPY (
  SELECT professor_id(k, i) AS code, given_name(i, 28) AS first_name,
    family_name(i, 29) AS last_name, if(chance(i, 32, 3), 'technician', 'professor') AS role
  FROM things(n_professors()) ORDER BY ALL
) TO 'data/staff.csv';

-- A contract may name another teacher than the timetable does, or spell a name differently.
COPY (
  SELECT professor_id(k, p) AS professor,
    if(chance(i, 33, 15), given_name(p, 28)[1] || '.', given_name(p, 28)) AS first_name,
    family_name(p, 29) AS last_name, course_id(k, i) AS course, 2004 AS year,
    'room ' || pick(i, 25, 60) AS room
  FROM (SELECT *, teacher(i + chance(i, 34, 20)::INT) AS p FROM things(n_courses()))
  WHERE i = 0 OR chance(i, 35, 25) ORDER BY ALL
) TO 'data/contracts.csv';

-- Each student takes courses at even distances from a first one, so that none comes twice.
CREATE VIEW taken AS
SELECT k, i, i * 10 + n AS e, student_id(k, i) AS student,
  (pick(i, 36, n_courses()) + n * (1 + pick(i, 37, n_courses() // n_taken()))) % n_courses() AS c
FROM things(n_students()), range(n_taken()) courses(n);

CREATE VIEW results AS
SELECT e, student, course_id(k, c) AS course, professor_id(k, teacher(c)) AS professor,
  18 + pick(e, 38, 13) AS mark, DATE '2004-01-10' + pick(e, 39, 340)::INT AS held,
  one_of(e, 40, ['winter', 'summer', 'autumn']) AS session, 2004 AS year
FROM taken;

COPY (SELECT * EXCLUDE (e) FROM results ORDER BY student, course) TO 'data/exams.csv';

-- Transcripts dispute some marks, among them that of student 1's first exam, number 10.
COPY (
  SELECT * EXCLUDE (e)
    REPLACE (if(e = 10 OR chance(e, 41, 35), 18 + (mark - 17) % 13, mark) AS mark),
    if(e = 10 OR chance(e, 42, 90), 'passed', 'void') AS status
  FROM results WHERE e = 10 OR chance(e, 43, 15) ORDER BY student, course
) TO 'data/transcripts.csv';

CREATE VIEW filed_plans AS
SELECT i, 'L' || id AS plan, id AS student, one_of(i, 44, ['standard', 'individual']) AS kind,
  DATE '2003-09-01' + pick(i, 45, 90)::INT AS filed
FROM students;

COPY (
  SELECT plan, student, kind, filed, 'approved' AS status
  FROM filed_plans WHERE NOT noise(i, 46, 3) ORDER BY plan
) TO 'data/plans.csv';

COPY (
  SELECT plan, student, kind, filed + chance(i, 47, 30)::INT AS filed,
    if(chance(i, 48, 85), 'granted', 'refused') AS status
  FROM filed_plans WHERE chance(i, 49, 20) ORDER BY plan
) TO 'data/plan_requests.csv';

COPY (
  SELECT 'L' || student AS plan, course_id(k, c) AS course,
    if(chance(e, 50, 70) = (n = 0), 'core', 'elective') AS kind
  FROM taken, range(2) rivals(n) WHERE n = 0 OR chance(e, 51, 3) ORDER BY ALL
) TO 'data/plan_courses.csv';

COPY (
  SELECT university_id(k, i) AS code,
    university_name(k, i) || if(i % 10 = 1, ' (main campus)', '') AS name
  FROM things(n_universities()) ORDER BY ALL
) TO 'data/universities.csv';

COPY (
  SELECT faculty_id(k, i) AS code, if(n = 0, 'Faculty of ', 'School of ') || subject(i, 52) AS name,
    university_id(k, i % n_universities()) AS university,
    university_name(k, i % n_universities()) AS university_name
  FROM things(n_faculties()), range(2) rivals(n)
  WHERE i % 25 != 24 AND (n = 0 OR i % 10 = 3) ORDER BY ALL
) TO 'data/faculties.csv';

COPY (
  SELECT level || ' in ' || subject(i, 52) AS name, faculty_id(k, i) AS faculty
  FROM things(n_faculties()), (VALUES ('Bachelor'), ('Master')) levels(level) ORDER BY faculty, name
) TO 'data/degrees.csv';

COPY (
  SELECT id AS student, 'Topics in ' || subject(i, 53) || repeat(' II', n) AS title,
    professor_id(k, pick(i, 54, n_professors())) AS supervisor
  FROM students, range(2) rivals(n)
  WHERE (i = 0 OR chance(i, 55, 20)) AND (n = 0 OR chance(i, 56, 5)) ORDER BY ALL
) TO 'data/theses.csv';

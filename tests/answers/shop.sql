-- Queries for shop.py. EXCEPT ALL and INTERSECT ALL, where it matters how often they have a row:

SELECT count(*), sum(cid) FROM (SELECT cid FROM sale EXCEPT ALL SELECT boss FROM customer) t

SELECT iid, count(*), avg(qty) FROM (
  SELECT iid, qty FROM sale INTERSECT ALL SELECT s.iid, s.qty FROM sale s, customer c WHERE s.cid = c.boss
) t GROUP BY iid

SELECT qty FROM sale EXCEPT ALL SELECT boss FROM customer ORDER BY 1 LIMIT 2 OFFSET 1

SELECT qty FROM sale EXCEPT ALL SELECT boss FROM customer EXCEPT ALL SELECT sid FROM refund

SELECT cid, (SELECT count(*) FROM (
  SELECT qty FROM sale WHERE cid <= c.cid EXCEPT ALL SELECT price FROM item WHERE iid > c.boss) t) AS n
FROM customer c

SELECT count(*), max(n) FROM (
  SELECT count(*) AS n FROM sale GROUP BY cid INTERSECT ALL SELECT count(*) FROM sale GROUP BY iid) t

WITH t AS (SELECT DISTINCT city FROM customer EXCEPT ALL SELECT city FROM place)
SELECT count(*) FROM t a, t b WHERE a.city IS NOT DISTINCT FROM b.city

-- LATERAL, and rows as values:

SELECT c.cid, x.n FROM customer c LEFT JOIN LATERAL (SELECT sid, qty AS n FROM sale WHERE cid =
  c.cid ORDER BY day DESC LIMIT 2) x ON true

SELECT name, count(x.k) FROM customer c JOIN sale s USING (cid) LEFT JOIN LATERAL (
  SELECT kind FROM item WHERE iid = s.iid UNION SELECT region FROM place WHERE city = c.city) x(k)
  ON true
GROUP BY name

SELECT sid, v, w FROM sale s, LATERAL (VALUES (s.cid), (s.iid)) x(v), LATERAL (SELECT v * qty AS w)
  y WHERE w > 1

SELECT c.cid, y.iid FROM customer c, sale s LEFT JOIN LATERAL (SELECT iid FROM item WHERE iid =
  c.boss AND price > s.qty) y ON true WHERE s.cid = c.cid

SELECT cid FROM customer c WHERE 1 < (SELECT count(*) FROM sale s, LATERAL (SELECT DISTINCT kind
  FROM item WHERE iid >= s.iid AND iid >= c.boss) k WHERE s.cid = c.cid)

SELECT g.cid, x.iid FROM (SELECT cid, sum(qty) AS t FROM sale GROUP BY cid) g, LATERAL (SELECT iid
  FROM item WHERE price > g.t ORDER BY price LIMIT 1) x

SELECT count(DISTINCT (cid, iid)), count(DISTINCT (day, qty / 2)) FILTER (WHERE sid > 2) FROM sale

SELECT count(DISTINCT cid, iid) FROM sale
-- means SELECT count(DISTINCT (cid, iid)) FILTER (WHERE cid IS NOT NULL AND iid IS NOT NULL) FROM
  sale

SELECT sid FROM sale s WHERE (qty, sid) >= (SELECT qty, sid FROM sale WHERE cid = s.cid ORDER BY 1,
  2 LIMIT 1 OFFSET 1)
-- means SELECT s.sid FROM sale s, LATERAL (SELECT qty, sid FROM sale WHERE cid = s.cid ORDER BY 1,
  2 LIMIT 1 OFFSET 1) t
WHERE s.qty > t.qty OR (s.qty = t.qty AND s.sid >= t.sid)

SELECT cid FROM customer WHERE cid = ANY (VALUES (1), (3)) AND (cid, boss) IN (VALUES (1, 1), (3,
  2), (1, 2))
-- means SELECT cid FROM customer WHERE (cid = 1 AND boss IN (1, 2)) OR (cid = 3 AND boss = 2)

-- Queries that read queries:

query spent(Cid, Total: sum(Q)) :- sale(cid: Cid, qty: Q).
query q = sql """SELECT city, max(total), count(*) FROM customer LEFT JOIN Spent USING (cid) GROUP
  BY city""".
-- means SELECT city, max(total), count(*) FROM customer LEFT JOIN (SELECT cid, sum(qty) AS total
  FROM sale GROUP BY cid) USING (cid) GROUP BY city

query q = sql """SELECT count(*), sum(n) FROM sizes""".
query sizes = sql """SELECT count(*) AS n FROM sale GROUP BY cid ORDER BY max(qty)""".
-- means SELECT count(*), sum(n) FROM (SELECT DISTINCT count(*) AS n FROM sale GROUP BY cid)

query used(C) :- sale(cid: C). query used(C) :- customer(boss: C).
query q = sql """SELECT name FROM customer, used WHERE cid = c ORDER BY city""".
-- means SELECT name FROM customer WHERE cid IN (SELECT cid FROM sale UNION SELECT boss FROM
  customer)

query used(C) :- sale(cid: C). query used(C) :- customer(boss: C).
query q = sql """SELECT count(*) FROM used a, used b WHERE a.c NOT IN (SELECT iid FROM item WHERE
  price > 3)""".
-- means WITH u AS (SELECT cid AS c FROM sale UNION SELECT boss FROM customer)
SELECT count(*) FROM u a, u b WHERE a.c NOT IN (SELECT iid FROM item WHERE price > 3)

query best = sql """SELECT cid, sum(qty) AS t FROM sale GROUP BY cid ORDER BY t DESC LIMIT 2""".
query between = sql """SELECT a.cid, iid FROM best a JOIN item ON iid = a.t OR iid = a.cid""".
query q(I, N: count()) :- between(_, I).
-- means SELECT iid, count(*) FROM (SELECT DISTINCT a.cid, iid FROM (SELECT cid, sum(qty) AS t FROM
  sale GROUP BY cid ORDER BY t DESC LIMIT 2) a JOIN item ON iid = a.t OR iid = a.cid) GROUP BY iid

query loss() :- sale(qty: Q), Q > 4.
query q = sql """SELECT cid FROM customer WHERE vip OR EXISTS (SELECT 1 FROM loss)""".
-- means SELECT cid FROM customer WHERE vip OR EXISTS (SELECT 1 FROM sale WHERE qty > 4)

query twice(S, D: Q * 2, K: "k", Day) :- sale(S, _, _, Q, Day).
query q = sql """SELECT t.*, iid FROM twice t JOIN item ON d = iid WHERE k = 'k' AND day IS DISTINCT
  FROM DATE '2024-01-15'""".
-- means SELECT sid, qty * 2, 'k', day, i.iid FROM sale JOIN item i ON qty * 2 = i.iid WHERE day IS
  DISTINCT FROM DATE '2024-01-15'

query n(C, N: count()) :- sale(cid: C).
query all(C, N) :- n(C, N). query all(C, 0) :- customer(cid: C), not sale(cid: C).
query q(N, K: count(), A: avg(C)) :- all(C, N).
-- means SELECT n, count(*), avg(cid) FROM (SELECT cid, count(*) n FROM sale GROUP BY cid UNION
  SELECT cid, 0 FROM customer c WHERE NOT EXISTS (SELECT 1 FROM sale WHERE cid = c.cid)) GROUP BY n

-- Reports:

WITH t AS (SELECT cid, iid, sum(qty) AS total FROM sale GROUP BY 1, 2) SELECT c.name FROM t t1,
  customer c WHERE t1.total > (SELECT avg(total) * 1.2 FROM t t2 WHERE t1.iid = t2.iid) AND t1.cid =
  c.cid ORDER BY c.name LIMIT 100

SELECT coalesce(a.cid, b.cid) AS k, a.n, b.m FROM (SELECT cid, count(*) n FROM sale GROUP BY cid) a
  FULL OUTER JOIN (SELECT boss AS cid, count(*) m FROM customer GROUP BY boss) b ON a.cid = b.cid

SELECT c.cid, s.sid FROM customer c LEFT JOIN sale s ON s.cid = c.cid AND s.qty = (SELECT max(qty)
  FROM sale WHERE cid = c.cid)

SELECT cid, CASE WHEN EXISTS (SELECT 1 FROM sale s WHERE s.cid = c.cid AND s.qty > (SELECT avg(qty)
  FROM sale t WHERE t.iid = s.iid AND t.cid <> c.cid)) THEN 'big' WHEN cid IN (SELECT cid FROM sale)
  THEN 'small' ELSE 'none' END FROM customer c

SELECT cid FROM sale s GROUP BY cid HAVING EXISTS (SELECT 1 FROM item WHERE price < sum(s.qty))

SELECT cid FROM sale GROUP BY cid HAVING count(*) IN (SELECT cid FROM customer WHERE vip) OR
  max(qty) NOT IN (SELECT iid FROM item)

SELECT cid FROM customer c WHERE 2 <= (WITH own AS (SELECT * FROM sale WHERE cid = c.cid) SELECT
  count(*) FROM own a, own b WHERE a.sid < b.sid OR a.qty > 1)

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

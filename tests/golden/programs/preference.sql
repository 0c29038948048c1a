WITH cqa_crm AS (
  SELECT
    CAST(t."id" AS TEXT) COLLATE "binary" AS c0,
    CAST(t."name" AS TEXT) COLLATE "binary" AS c1,
    t."updated" AS c2
  FROM "crm" AS t
), cqa_shop AS (
  SELECT
    CAST(t."id" AS TEXT) COLLATE "binary" AS c0,
    CAST(t."name" AS TEXT) COLLATE "binary" AS c1,
    t."updated" AS c2
  FROM "shop" AS t
), cqa_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_crm AS t0
  UNION ALL
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_shop AS t0
), cqa_clash_c_id AS (
  SELECT
    c0
  FROM (
    SELECT DISTINCT
      r.c0,
      r.c1,
      r.c2
    FROM cqa_c AS r
    JOIN (
      SELECT
        c0
      FROM cqa_c
      WHERE
        NOT c0 IS NULL
      GROUP BY
        c0
      HAVING
        COUNT(*) > 1
    ) AS k
      ON r.c0 = k.c0
  ) AS t
  WHERE
    NOT c0 IS NULL
  GROUP BY
    c0
  HAVING
    COUNT(*) > 1
), cqa_rival_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_c AS t0
  SEMI JOIN cqa_clash_c_id AS t1
    ON t1.c0 = t0.c0
), cqa_given_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2,
    CAST(2 AS BIGINT) AS c3
  FROM cqa_c AS t0
  UNION ALL
  SELECT
    t0.c0,
    t0.c1,
    t0.c2,
    CAST(0 AS BIGINT) AS c3
  FROM cqa_crm AS t0
  UNION ALL
  SELECT
    t0.c0,
    t0.c1,
    t0.c2,
    CAST(1 AS BIGINT) AS c3
  FROM cqa_shop AS t0
), cqa_offered_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2,
    t0.c3
  FROM cqa_given_c AS t0
  SEMI JOIN cqa_rival_c AS t1
    ON t1.c0 IS NOT DISTINCT FROM t0.c0
    AND t1.c1 IS NOT DISTINCT FROM t0.c1
    AND t1.c2 IS NOT DISTINCT FROM t0.c2
), cqa_tally_c AS (
  SELECT
    r.c0,
    r.c1,
    r.c2,
    MIN(r.c3) AS c3
  FROM (
    SELECT DISTINCT
      r.c0,
      r.c1,
      r.c2,
      r.c3
    FROM cqa_offered_c AS r
  ) AS r
  GROUP BY
    r.c0,
    r.c1,
    r.c2
), cqa_scored_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2,
    t0.c3,
    t0.c2 AS c4
  FROM cqa_tally_c AS t0
), cqa_level_c AS (
  SELECT
    t0.c0,
    t0.c3 AS c1,
    t0.c4 AS c2
  FROM cqa_scored_c AS t0
), cqa_top_c AS (
  SELECT
    c0,
    c1,
    c2
  FROM (
    SELECT
      r.c0,
      r.c1,
      r.c2,
      ROW_NUMBER() OVER (PARTITION BY r.c0 ORDER BY r.c1 ASC, r.c2 DESC) AS c3
    FROM (
      SELECT DISTINCT
        r.c0,
        r.c1,
        r.c2
      FROM cqa_level_c AS r
    ) AS r
  ) AS t
  WHERE
    c3 > 0 AND c3 <= 1
), cqa_winning_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_scored_c AS t0
  SEMI JOIN cqa_top_c AS t1
    ON t1.c0 IS NOT DISTINCT FROM t0.c0
    AND t1.c1 IS NOT DISTINCT FROM t0.c3
    AND t1.c2 IS NOT DISTINCT FROM t0.c4
), cqa_beaten_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_rival_c AS t0
  ANTI JOIN cqa_winning_c AS t1
    ON t1.c0 IS NOT DISTINCT FROM t0.c0
    AND t1.c1 IS NOT DISTINCT FROM t0.c1
    AND t1.c2 IS NOT DISTINCT FROM t0.c2
), cqa_preferred_c AS (
  SELECT
    t0.c0,
    t0.c1,
    t0.c2
  FROM cqa_c AS t0
  ANTI JOIN cqa_beaten_c AS t1
    ON t1.c0 IS NOT DISTINCT FROM t0.c0
    AND t1.c1 IS NOT DISTINCT FROM t0.c1
    AND t1.c2 IS NOT DISTINCT FROM t0.c2
), cqa_preferred_c_id_name AS (
  SELECT
    t0.c0,
    t0.c1
  FROM cqa_preferred_c AS t0
), cqa_agreed_c AS (
  SELECT
    r.c0,
    MIN(r.c1) AS c1
  FROM cqa_preferred_c_id_name AS r
  WHERE
    NOT r.c0 IS NULL
  GROUP BY
    r.c0
  HAVING
    (
      COUNT(r.c1) = COUNT(*) AND MIN(r.c1) = MAX(r.c1) OR COUNT(r.c1) = 0
    )
), cqa_keyless_c AS (
  SELECT
    t0.c0,
    t0.c1
  FROM cqa_preferred_c_id_name AS t0
  WHERE
    t0.c0 IS NULL
), cqa_sure_c AS (
  SELECT
    t0.c0,
    t0.c1
  FROM cqa_agreed_c AS t0
  UNION ALL
  SELECT
    t0.c0,
    t0.c1
  FROM cqa_keyless_c AS t0
), cqa_q AS (
  SELECT
    t0.c0,
    t0.c1
  FROM cqa_sure_c AS t0
)
SELECT
  t.c0 AS "Id",
  t.c1 AS "Name"
FROM (
  SELECT DISTINCT
    c0,
    c1
  FROM cqa_q
) AS t

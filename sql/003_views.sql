-- What users query. Columns may be added at the end; none is renamed or dropped.

CREATE SCHEMA IF NOT EXISTS sse;

CREATE VIEW sse.levels AS
SELECT index_code, date, level, total_return, net_return, divisor, market_cap, constituents,
       run_id, rule_set, code_version, published_at
FROM sse_data.levels
WHERE traded;
COMMENT ON VIEW sse.levels IS 'The current closing levels of each index, with the run that published them.';

CREATE VIEW sse.level_versions AS
SELECT *, NULL::timestamptz AS superseded_at FROM sse.levels
UNION ALL
SELECT index_code, date, level, total_return, net_return, divisor, market_cap, constituents,
       run_id, rule_set, code_version, published_at, superseded_at
FROM sse_data.level_history
WHERE traded;
COMMENT ON VIEW sse.level_versions IS 'Every level ever published. Each stood from published_at until superseded_at.';

CREATE VIEW sse.restatements AS
SELECT index_code, date, level AS old_level, new_level, (new_level / level - 1) * 1e4 AS impact_bp,
       cause, superseded_at AS restated_at, total_return AS old_total_return, new_total_return
FROM sse_data.level_history
WHERE traded AND (new_level IS NULL OR abs(new_level / level - 1) > 1e-12
                  OR abs(new_total_return / total_return - 1) > 1e-12);
COMMENT ON VIEW sse.restatements IS 'Each published level that was changed or withdrawn, and why.';

CREATE VIEW sse.constituents AS
SELECT c.index_code, c.date, c.code,
       coalesce((SELECT n.name FROM sse_data.names n WHERE n.code = c.code AND n.start_date <= c.date
                 ORDER BY n.start_date DESC LIMIT 1),
                (SELECT s.name FROM sse_data.securities s WHERE s.code = c.code)) AS name,
       coalesce((SELECT i.industry_code FROM sse_data.industries i WHERE i.code = c.code AND i.start_date <= c.date
                 ORDER BY i.start_date DESC LIMIT 1),
                (SELECT w.industry_code FROM sse_data.weights w JOIN sse_data.reviews r USING (index_code, review)
                 WHERE w.index_code = c.index_code AND w.code = c.code AND r.weight_date <= c.date
                 ORDER BY w.review DESC LIMIT 1)) AS industry_code,
       c.close, c.index_shares, c.weight_factor, c.weight, c.reference_price
FROM sse_data.constituents c;
COMMENT ON VIEW sse.constituents IS 'Each member at each close. reference_price is its price at that day''s open.';

CREATE VIEW sse.reviews AS
SELECT o.index_code, o.review, o.code,
       coalesce((SELECT n.name FROM sse_data.names n WHERE n.code = o.code AND n.start_date <= r.weight_date
                 ORDER BY n.start_date DESC LIMIT 1),
                (SELECT s.name FROM sse_data.securities s WHERE s.code = o.code)) AS name,
       o.decision, o.rank::integer AS rank, o.reason, w.target_weight, w.weight_factor,
       r.cut_off, r.weight_date, r.effective, r.final
FROM sse_data.rolls o
JOIN sse_data.reviews r USING (index_code, review)
LEFT JOIN sse_data.weights w USING (index_code, review, code)
WHERE o.decision <> 'candidate';
COMMENT ON VIEW sse.reviews IS 'Each review''s added, kept, removed and reserve stocks. Provisional until final.';

CREATE VIEW sse.verdicts AS
SELECT v.index_code, v.review, e.code, v.stage, v.step, v.rule, e.passed, e.value, e.detail,
       e.rank::integer AS rank, e.threshold
FROM sse_data.verdicts v,
     unnest(v.codes, v.passed, v.figures, v.details, v.ranks, v.thresholds)
         AS e(code, passed, value, detail, rank, threshold);
COMMENT ON VIEW sse.verdicts IS 'Each rule that each stock met or failed at each review.';

CREATE VIEW sse.divisors AS
SELECT index_code, date, step, cause, code, market_cap_before, market_cap_after, divisor_before, divisor_after
FROM sse_data.divisor_changes;
COMMENT ON VIEW sse.divisors IS 'Each divisor change, dated the first day that uses it, in the order of step.';

CREATE VIEW sse.findings AS
SELECT f.table_name, f.check_name, f.severity, f.date, f.code, f.message, f.location, f.found_at,
       r.reason AS release_reason, r.released_by, r.released_at,
       f.severity <> 'warning' AND r.reason IS NULL AND f.table_name NOT LIKE 'official%' AS blocking,
       f.scope, f.scope_date
FROM sse_data.findings f
LEFT JOIN LATERAL (
    SELECT * FROM sse_data.releases r
    WHERE f.severity = 'block' AND (r.table_name, r.check_name, r.message) = (f.table_name, f.check_name, f.message)
      AND r.date IS NOT DISTINCT FROM f.date AND r.code IS NOT DISTINCT FROM f.code
    ORDER BY r.released_at LIMIT 1
) r ON true;
COMMENT ON VIEW sse.findings IS 'What the quality checks found, and who released it.';

CREATE VIEW sse.input_corrections AS
SELECT table_name, old_row, run_id, superseded_at FROM sse_data.superseded;
COMMENT ON VIEW sse.input_corrections IS 'The old value of each corrected input row and of each redone weight.';

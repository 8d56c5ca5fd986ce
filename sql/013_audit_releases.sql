-- One finding of the audit can come on many days, as a long halt does. Its release covers them all.
CREATE OR REPLACE VIEW sse.findings AS
SELECT f.table_name, f.check_name, f.severity, f.date, f.code, f.message, f.location, f.found_at,
       r.reason AS release_reason, r.released_by, r.released_at,
       f.severity <> 'warning' AND r.reason IS NULL AND f.table_name NOT LIKE 'official%' AND (
           f.fingerprint IS NULL OR (f.check_name, coalesce(f.date, '-infinity'), f.fingerprint) IN (
               SELECT check_name, coalesce(fault_date, '-infinity'), fingerprint FROM sse_data.holds
               WHERE fingerprint IS NOT NULL)
       ) AS blocking,
       f.scope, f.scope_date,
       f.severity <> 'warning' AND r.reason IS NULL AS standing,
       f.fingerprint, f.sets_aside, f.index_code, f.widespread, f.codes, f.group_message
FROM sse_data.findings f
LEFT JOIN LATERAL (
    SELECT * FROM sse_data.releases r
    WHERE f.severity = 'block' AND (r.table_name, r.check_name) = (f.table_name, f.check_name) AND (
        (r.fingerprint = f.fingerprint
         AND (r.date IS NOT DISTINCT FROM f.date OR f.sets_aside IN ('row', 'delisting')
              OR f.scope LIKE 'members%'))
        OR (r.fingerprint IS NULL AND f.fingerprint IS NULL AND r.message = f.message
            AND r.date IS NOT DISTINCT FROM f.date AND r.code IS NOT DISTINCT FROM f.code))
    ORDER BY r.released_at LIMIT 1
) r ON true;

-- The files that each load was read from. Loads from before this table have none.

CREATE TABLE load_files (
    load_id integer NOT NULL REFERENCES loads,
    path text NOT NULL,
    sha256 text NOT NULL,
    bytes bigint NOT NULL,
    modified_at timestamptz NOT NULL,
    -- For prices: the first and last day of the load on which the file's bars count.
    first_day date,
    last_day date,
    PRIMARY KEY (load_id, path)
);

CREATE VIEW sse.load_files AS
SELECT load_id, table_name, run_id, loaded_at, path, sha256, bytes, modified_at, first_day, last_day
FROM sse_data.loads LEFT JOIN sse_data.load_files USING (load_id);
COMMENT ON VIEW sse.load_files IS 'Each load of an input table and its files. The path is empty where none was recorded.';

-- The input tables, and the record of how each came to hold what it holds.
-- Ranges are left to the quality checks: a bad row is stored, blocks its day, and can be traced.

CREATE TABLE loads (
    load_id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    table_name text NOT NULL,
    run_id text NOT NULL,
    loaded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    added integer NOT NULL,
    replaced integer NOT NULL
);

-- Every input row that was corrected or withdrawn, and every set of weights that was redone.
CREATE TABLE superseded (
    table_name text NOT NULL,
    old_row jsonb NOT NULL,
    run_id text NOT NULL,
    superseded_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE table_states (
    table_name text PRIMARY KEY,
    fingerprint text NOT NULL,
    row_count integer NOT NULL,
    checked boolean NOT NULL
);

CREATE TABLE price_days (
    date date PRIMARY KEY,
    digest text NOT NULL,
    row_count integer NOT NULL,
    traded boolean NOT NULL,
    checked boolean NOT NULL
);

CREATE TABLE securities (
    code text COLLATE "C" NOT NULL,
    name text NOT NULL,
    list_date date NOT NULL,
    delist_date date,
    province text,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code)
);

CREATE TABLE names (
    code text COLLATE "C" NOT NULL,
    start_date date NOT NULL,
    name text NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code, start_date)
);

CREATE TABLE industries (
    code text COLLATE "C" NOT NULL,
    start_date date NOT NULL,
    industry_code text NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code, start_date)
);

-- No foreign key on load_id: checking it row by row would triple the time of a load.
CREATE TABLE prices (
    code text COLLATE "C" NOT NULL,
    date date NOT NULL,
    close double precision NOT NULL,
    prev_close double precision,
    volume bigint NOT NULL,
    amount double precision NOT NULL,
    load_id integer NOT NULL,
    PRIMARY KEY (date, code)
);

CREATE TABLE shares (
    code text COLLATE "C" NOT NULL,
    start_date date NOT NULL,
    total_shares bigint NOT NULL,
    a_shares bigint,
    negotiable_shares bigint NOT NULL,
    free_float_shares bigint,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code, start_date)
);

CREATE TABLE actions (
    code text COLLATE "C" NOT NULL,
    ex_date date,
    announce_date date,
    period_end date,
    cash double precision NOT NULL,
    bonus double precision NOT NULL,
    rights double precision,
    rights_price double precision,
    load_id integer NOT NULL REFERENCES loads,
    UNIQUE NULLS NOT DISTINCT (code, ex_date, announce_date, period_end)
);

CREATE TABLE financials (
    code text COLLATE "C" NOT NULL,
    period_end date NOT NULL,
    announce_date date,
    revenue double precision,
    net_profit double precision NOT NULL,
    equity double precision,
    rd_expense double precision,
    load_id integer NOT NULL REFERENCES loads,
    UNIQUE NULLS NOT DISTINCT (code, period_end, announce_date)
);

CREATE TABLE segments (
    code text COLLATE "C" NOT NULL,
    period_end date NOT NULL,
    industry_code text NOT NULL,
    revenue double precision NOT NULL,
    profit double precision NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code, period_end, industry_code)
);

CREATE TABLE decisions (
    index_code text NOT NULL,
    action text NOT NULL,
    code text COLLATE "C" NOT NULL,
    start_date date NOT NULL,
    end_date date,
    replacement text COLLATE "C",
    reason text NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (index_code, action, code, start_date),
    CHECK (action IN ('exclude', 'remove', 'replace'))
);

CREATE TABLE listing_suspensions (
    code text COLLATE "C" NOT NULL,
    start_date date NOT NULL,
    end_date date,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (code, start_date)
);

CREATE TABLE holidays (
    date date NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (date)
);

CREATE TABLE official_levels (
    index_code text NOT NULL,
    date date NOT NULL,
    level double precision NOT NULL,
    total_return double precision,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (index_code, date)
);

CREATE TABLE official_weights (
    index_code text NOT NULL,
    date date NOT NULL,
    code text COLLATE "C" NOT NULL,
    weight double precision NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (index_code, date, code)
);

CREATE TABLE official_members (
    index_code text NOT NULL,
    date date NOT NULL,
    code text COLLATE "C" NOT NULL,
    load_id integer NOT NULL REFERENCES loads,
    PRIMARY KEY (index_code, date, code)
);

-- `scope` is the table whose check made the finding, `table_name` the one that it blames.
CREATE TABLE findings (
    scope text NOT NULL,
    scope_date date,
    table_name text NOT NULL,
    check_name text NOT NULL,
    severity text NOT NULL CHECK (severity IN ('warning', 'block', 'invalid')),
    date date,
    code text,
    message text NOT NULL,
    location text,
    found_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON findings (scope, scope_date);
CREATE INDEX ON findings (date) WHERE severity <> 'warning';

-- The message holds the figures, so a release does not cover other figures on the same day.
CREATE TABLE releases (
    table_name text NOT NULL,
    check_name text NOT NULL,
    date date,
    code text,
    message text NOT NULL,
    reason text NOT NULL CHECK (reason <> ''),
    released_by text NOT NULL,
    released_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

-- What the workspace remembers between runs.
CREATE TABLE configuration (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    folders text[] NOT NULL DEFAULT '{}',
    vendor text,
    rule_set text NOT NULL DEFAULT 'document' CHECK (rule_set IN ('document', 'practice')),
    official_members boolean NOT NULL DEFAULT false,
    generated boolean NOT NULL DEFAULT false,
    first_day date,
    last_day date,
    signature text
);
INSERT INTO configuration DEFAULT VALUES;

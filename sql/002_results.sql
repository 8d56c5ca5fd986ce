-- What is computed. A `stale_cause` marks a result that an input has changed under.

CREATE TABLE indices (
    index_code text PRIMARY KEY,
    name text NOT NULL,
    definition text NOT NULL,
    base_value double precision NOT NULL CHECK (base_value > 0),
    start_date date NOT NULL,
    start_origin text NOT NULL CHECK (start_origin IN ('base', 'official', 'rebased')),
    -- Levels up to this day reflect the inputs as they are now.
    valid_through date,
    stale_cause text,
    compared_through date,
    delivered_through date,
    -- An input has changed since the files of the last day were written.
    delivery_stale boolean NOT NULL DEFAULT false,
    next_review text,
    next_effective date
);

CREATE TABLE universes (
    review text PRIMARY KEY CHECK (review ~ '^\d{4}-(06|12)$'),
    cut_off date NOT NULL,
    stale_cause text
);

CREATE TABLE universe (
    review text NOT NULL REFERENCES universes ON DELETE CASCADE,
    code text COLLATE "C" NOT NULL,
    days double precision NOT NULL,
    total_cap double precision NOT NULL,
    negotiable_cap double precision NOT NULL,
    free_float_cap double precision NOT NULL,
    company_cap double precision NOT NULL,
    trading_value double precision NOT NULL,
    turnover_ratio double precision NOT NULL,
    company_cap_1 double precision,
    company_cap_2 double precision,
    PRIMARY KEY (review, code)
);

CREATE TABLE reviews (
    index_code text NOT NULL REFERENCES indices,
    review text NOT NULL,
    cut_off date NOT NULL,
    weight_date date NOT NULL,
    effective date NOT NULL,
    -- False until the data reaches the weight date, by which a stock may still turn ST or leave.
    final boolean NOT NULL,
    weighted boolean NOT NULL DEFAULT false,
    stale_cause text,
    weights_stale_cause text,
    -- The user asked for its members to be chosen again although it has taken effect.
    redo boolean NOT NULL DEFAULT false,
    selection_warnings text[] NOT NULL,
    weights_warnings text[] NOT NULL DEFAULT '{}',
    run_id text NOT NULL,
    PRIMARY KEY (index_code, review)
);

CREATE TABLE rolls (
    index_code text NOT NULL,
    review text NOT NULL,
    code text COLLATE "C" NOT NULL,
    decision text NOT NULL CHECK (decision IN ('added', 'kept', 'removed', 'reserve', 'candidate')),
    rank double precision,
    score double precision,
    reason text NOT NULL,
    PRIMARY KEY (index_code, review, code),
    FOREIGN KEY (index_code, review) REFERENCES reviews ON DELETE CASCADE
);

CREATE TABLE weights (
    index_code text NOT NULL,
    review text NOT NULL,
    code text COLLATE "C" NOT NULL,
    industry_code text,
    close double precision NOT NULL CHECK (close > 0),
    index_shares double precision NOT NULL CHECK (index_shares > 0),
    target_weight double precision NOT NULL CHECK (target_weight > 0 AND target_weight <= 1),
    weight_factor double precision NOT NULL CHECK (weight_factor > 0 AND weight_factor <= 1),
    PRIMARY KEY (index_code, review, code),
    FOREIGN KEY (index_code, review) REFERENCES reviews ON DELETE CASCADE
);

-- One row per rule, with its verdict on each stock in parallel arrays. sse.verdicts unfolds them.
CREATE TABLE verdicts (
    index_code text NOT NULL,
    review text NOT NULL,
    stage text NOT NULL CHECK (stage IN ('selection', 'weights')),
    step integer NOT NULL,
    rule text NOT NULL,
    codes text[] NOT NULL,
    passed boolean[] NOT NULL,
    figures double precision[] NOT NULL,
    details text[] NOT NULL,
    ranks double precision[] NOT NULL,
    thresholds text[] NOT NULL,
    PRIMARY KEY (index_code, review, stage, step),
    FOREIGN KEY (index_code, review) REFERENCES reviews ON DELETE CASCADE
);

-- A day on which no member traded keeps the chain going here, and is left out of sse.levels.
CREATE TABLE levels (
    index_code text NOT NULL REFERENCES indices,
    date date NOT NULL,
    level double precision NOT NULL CHECK (level > 0 AND level < 'Infinity'),
    total_return double precision NOT NULL CHECK (total_return > 0 AND total_return < 'Infinity'),
    net_return double precision NOT NULL CHECK (net_return > 0 AND net_return < 'Infinity'),
    divisor double precision NOT NULL CHECK (divisor > 0),
    market_cap double precision NOT NULL CHECK (market_cap > 0),
    constituents bigint NOT NULL CHECK (constituents > 0),
    traded boolean NOT NULL,
    run_id text NOT NULL,
    rule_set text NOT NULL,
    code_version text NOT NULL,
    published_at timestamptz NOT NULL,
    PRIMARY KEY (index_code, date)
);

-- Earlier versions. A level that was withdrawn has no new_level.
CREATE TABLE level_history (
    LIKE levels,
    superseded_at timestamptz NOT NULL,
    new_level double precision,
    new_total_return double precision,
    cause text NOT NULL,
    PRIMARY KEY (index_code, date, published_at)
);

CREATE TABLE constituents (
    index_code text COLLATE "C" NOT NULL,
    date date NOT NULL,
    code text COLLATE "C" NOT NULL,
    close double precision NOT NULL CHECK (close > 0),
    reference_price double precision NOT NULL,
    index_shares double precision NOT NULL CHECK (index_shares > 0),
    weight_factor double precision NOT NULL CHECK (weight_factor > 0),
    weight double precision NOT NULL,
    PRIMARY KEY (index_code, date, code)
);

CREATE TABLE divisor_changes (
    index_code text NOT NULL REFERENCES indices,
    date date NOT NULL,
    step bigint NOT NULL,
    cause text NOT NULL,
    code text,
    market_cap_before double precision NOT NULL,
    market_cap_after double precision NOT NULL,
    divisor_before double precision NOT NULL,
    divisor_after double precision NOT NULL,
    PRIMARY KEY (index_code, date, step)
);

-- What each set of levels was calculated under. Those from before this table have no row.

CREATE TABLE publications (
    index_code text NOT NULL,
    published_at timestamptz NOT NULL,
    base_value double precision NOT NULL,
    definition text NOT NULL,
    official_members boolean NOT NULL,
    official_weights boolean NOT NULL,
    official_float boolean NOT NULL,
    PRIMARY KEY (index_code, published_at)
);

-- An index may be reviewed in any month.

ALTER TABLE universes
    DROP CONSTRAINT universes_review_check,
    ADD CONSTRAINT universes_review_check CHECK (review ~ '^\d{4}-(0[1-9]|1[0-2])$');

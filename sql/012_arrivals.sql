-- When the day's bars were written to their file or loaded, whichever was earlier. Bars from before the close
-- are a snapshot of the trading day. Days that were loaded before this column have none.
ALTER TABLE price_days ADD COLUMN arrived_at timestamptz;

-- Under a publication, PostgreSQL updates or deletes a row only if a subscriber can identify it.
-- These tables have no primary key, so the whole row identifies it.
ALTER TABLE superseded REPLICA IDENTITY FULL;
ALTER TABLE actions REPLICA IDENTITY FULL;
ALTER TABLE financials REPLICA IDENTITY FULL;
ALTER TABLE findings REPLICA IDENTITY FULL;
ALTER TABLE releases REPLICA IDENTITY FULL;
ALTER TABLE bars_set_aside REPLICA IDENTITY FULL;
ALTER TABLE holds REPLICA IDENTITY FULL;

"""The engine: it decides what is due and what is held, and turns input rows into published levels.

It reads and records through a `Ledger`, which is in memory, in PostgreSQL, or in memory over a read-only
PostgreSQL. A run goes through these steps, each of which is safe to repeat:

1. `loading` records the input rows that have changed, and checks them. `invalidation` marks the results
   that rest on them as out of date.
2. `due` finds the reviews and days that are missing or out of date, and `holds` says how far each index may go.
3. `reviews` selects and weighs. A review that has taken effect keeps its members.
4. `levels` calculates the days that are due and audits them. `publication` compares them with the published.

`run` goes through steps 2 to 4 for a list of indices. Dagster's assets each call one stage.
"""

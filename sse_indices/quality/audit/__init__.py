"""The audit of an index's results, which is the last step before they are published.

The checks on the inputs look at rows. The audit looks at what the rows add up to, and holds an index by the harm at
stake. `Gate.audit` runs it.

| Module | Asks |
|---|---|
| `whole_day` | Does the day look like a finished trading day? |
| `absences` | How much of the index has no fresh bar, and since when? |
| `members` | How much has a stale close, or figures that contradict each other? |
| `official` | Does the official level agree? |
| `weights` | Does a change of shares or free float that nothing explains move weight? |
| `membership` | Does a member enter or leave on a doubtful row? |

`period` has what these share, `daily_trading` the whole market's figures, and `hindsight` what later bars say.
"""

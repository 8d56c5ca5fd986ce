"""Corporate events: what is known on a day (`evidence`), their `kinds`, and how a bar is read (`recognition`)."""

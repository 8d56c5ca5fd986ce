"""PostgreSQL: the embedded server, migrations, bulk copy and queries."""

"""What is due, what is held and what gets published, whether the state lies in memory or in PostgreSQL."""

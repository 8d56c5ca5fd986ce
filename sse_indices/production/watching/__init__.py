"""What an operator is told: status, run summaries and alerts."""

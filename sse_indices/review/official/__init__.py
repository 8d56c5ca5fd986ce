"""Following the provider's own member lists, weights and free float."""

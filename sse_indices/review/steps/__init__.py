"""The steps that an index definition is made of, from its universe to its weights."""

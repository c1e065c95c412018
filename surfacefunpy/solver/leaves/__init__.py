"""The kinds of leaf. Each turns a form on a space into local matrices on labelled unknowns."""

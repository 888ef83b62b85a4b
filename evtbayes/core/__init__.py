"""The statistical model, from the data to a return curve. docs/architecture.md follows one fit through it."""

"""The accounts around the engine's daily figure: owners, energy, corrections, month close, statements and audit."""

"""Daily hydrocarbon allocation."""

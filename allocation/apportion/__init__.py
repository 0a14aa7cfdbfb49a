"""From reconciled flows to who gets what. Arrays in, arrays out."""

"""The feeds' shares of a mixture, from compositions alone. Arrays in, arrays out."""

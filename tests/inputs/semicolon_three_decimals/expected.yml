about: No percentage is in the thousands.
mass_percent: {C1: 80.2}

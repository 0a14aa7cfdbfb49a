about: A file is one analyser's.
mass_percent: {C1: 80.28}

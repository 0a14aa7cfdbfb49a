about: A component's second name is no unit.
mass_percent: {C1: 80.28}

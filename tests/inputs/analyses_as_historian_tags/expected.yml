about: Each component has a tag.
mass_percent: {C1: 80.28}

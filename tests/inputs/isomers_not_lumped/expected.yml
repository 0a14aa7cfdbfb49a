about: Two isomers are one component.
mass_percent: {C4: 4.68}

about: A mapped component keeps its ppm.
mass_percent: {H2S: 0.0003}

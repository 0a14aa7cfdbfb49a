about: A header that is mapped whole keeps its unit.
allocated: {A: {2025-03-14: 360}}

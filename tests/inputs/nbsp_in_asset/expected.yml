about: The asset file has a no-break space.
allocated: {A: {2025-03-14: 100}}

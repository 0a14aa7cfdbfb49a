about: Numbered hours are added up.
allocated: {A: {2025-03-14: 240}}

about: A tree with one analyser, whose flows span 1,242 to 1.
test: [0.384, 1]
allocated: {a: {2025-01-01: 9938}}

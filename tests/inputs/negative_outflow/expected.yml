about: An outflow is written as a negative number.
allocated: {A: {2025-03-14: 100}}
test: [0, 1]

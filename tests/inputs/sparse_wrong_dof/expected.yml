about: A tree with one analyser, whose feed reads 3% high. The global test must see it.
test: [24.4, 1]

"""A day's measurements as a least-squares problem, and its solution as rows.

The asset's names become arrays once, each day's readings and analyses become an observation, and the observation
becomes balances with a covariance of errors. A stock or a lag is given streams of its own, so that every node
balances alike. A reading of zero is taken to mean shut in, and a missing reading to mean unmeasured.
"""

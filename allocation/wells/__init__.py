"""What each well produced, from its tests and the meters that it shares with others. Arrays in, arrays out.

`rates` carries a test forward, or draws a line to the next, and says how wrong that may be: a test's error stays until
the next test, and the well drifts away from it with age. `sharing` divides a metered total among the wells. It takes
all errors to be normal and small beside the rates, and the hours on stream to be right. `trends` says what a new test
should have read.
"""
